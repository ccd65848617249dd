/* Whole files: bounded reads and durable, atomic writes. Errors name the path and the cause. */
#ifndef VITRINE_BASE_FILE_H
#define VITRINE_BASE_FILE_H

#include <sys/types.h>

#include "base/wire.h"

/* Appends the file to `out`. STATUS_NOT_FOUND if it is absent, STATUS_TOO_LARGE past `limit`. */
MUST_CHECK enum status file_read(const char *path, size_t limit, struct writer *out,
                                 struct error *err);
/* The same from an open descriptor, such as standard input; `name` is for errors. */
MUST_CHECK enum status file_read_descriptor(int fd, const char *name, size_t limit,
                                            struct writer *out, struct error *err);

/* Readers see the old contents or the new, also after a crash. `mode` ignores the umask. */
MUST_CHECK enum status file_replace(const char *path, struct span contents, mode_t mode,
                                    struct error *err);
/* The same, but an existing file is kept, with STATUS_BUSY. */
MUST_CHECK enum status file_create(const char *path, struct span contents, mode_t mode,
                                   struct error *err);
/* Removes a file durably. An absent one is no error. */
MUST_CHECK enum status file_remove(const char *path, struct error *err);

/* Creates a directory, or the one that will hold `path`, with any missing parents. */
MUST_CHECK enum status directory_create(const char *path, mode_t mode, struct error *err);
MUST_CHECK enum status directory_create_for(const char *path, mode_t mode, struct error *err);

#endif
