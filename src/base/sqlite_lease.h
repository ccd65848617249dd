/* Sharing SQLite with a program that configures it. sqlite3_config works only while the library is
 * not initialised, and the program may shut it down at any time in order to call that. */
#ifndef VITRINE_BASE_SQLITE_LEASE_H
#define VITRINE_BASE_SQLITE_LEASE_H

#include <stdbool.h>

#include "base/status.h"

struct sqlite_lease {
  bool brief;      /* end it before returning to the program */
  bool shuts_down; /* SQLite was not initialised */
};

/* For code that is not linked against SQLite. `load` gives a handle for dlsym. */
typedef enum status sqlite_loader(void **library, struct error *err);
void sqlite_lease_set_loader(sqlite_loader *load);

/* Loads what a lease needs, as the first one otherwise does. That waits for the dynamic linker's
 * lock, under which a library's constructor may fork or make a handshake. So hold no lock that
 * those take. */
MUST_CHECK enum status sqlite_lease_prepare(struct error *err);
bool sqlite_lease_is_prepared(void);

/* Call these around the life of a connection. STATUS_BUSY if the program has yet to initialise
 * SQLite and has other threads, under which it could not be shut down again. */
MUST_CHECK enum status sqlite_lease_begin(struct sqlite_lease *lease, struct error *err);
void sqlite_lease_end(struct sqlite_lease lease);

#endif
