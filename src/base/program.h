/* What can be learnt about the program that we were loaded into. */
#ifndef VITRINE_BASE_PROGRAM_H
#define VITRINE_BASE_PROGRAM_H

#include <stdbool.h>

/* Whether the program, or a library loaded by now, is linked against one of these functions. The
 * list ends with NULL. Our own imports count too. It takes a lock of the loader's: hold one that
 * fork waits for. */
bool program_imports(const char *const *names);

/* Whether it could give up access to files later, by its imports when this was first asked. It
 * takes process_lock. */
bool program_may_confine_itself(void);

/* False if it may have another thread, or the C library does not say. */
bool program_is_single_threaded(void);

#endif
