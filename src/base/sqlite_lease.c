/* Leaves SQLite as it was found. */
#include "base/sqlite_lease.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <stddef.h>

#include <sqlite3.h>

#include "base/program.h"

static _Atomic(sqlite_loader *) loader;
/* Looked up by name, as an import of ours would be taken for the program's. */
static _Atomic(void *) config_function;
static atomic_bool prepared;

void sqlite_lease_set_loader(sqlite_loader *load) {
  atomic_store(&loader, load);
}

enum status sqlite_lease_prepare(struct error *err) {
  sqlite_loader *load = atomic_load(&loader);
  void *library = RTLD_DEFAULT;
  enum status status = load == NULL ? STATUS_OK : load(&library, err);
  if (status == STATUS_OK) {
    config_function = dlsym(library, "sqlite3_config");
    prepared = true;
  }
  return status;
}

bool sqlite_lease_is_prepared(void) {
  return prepared;
}

/* The second test is exact, but a refusal goes to the program's SQLite log. */
static bool is_initialised(void) {
  if (sqlite3_memory_used() > 0) {
    return true;
  }
  union {
    void *found;
    int (*call)(int option, ...);
  } configure = {config_function};
  sqlite3_mem_methods unused;
  return configure.found == NULL || configure.call(SQLITE_CONFIG_GETMALLOC, &unused) != SQLITE_OK;
}

enum status sqlite_lease_begin(struct sqlite_lease *lease, struct error *err) {
  static const char *const configuring[] = {"sqlite3_config", NULL};
  *lease = (struct sqlite_lease){0};
  enum status status = prepared ? STATUS_OK : sqlite_lease_prepare(err);
  if (status != STATUS_OK) {
    return status;
  }
  lease->brief = program_imports(configuring);
  if (!lease->brief || is_initialised()) {
    return STATUS_OK;
  }
  if (!program_is_single_threaded()) {
    return fail(err, STATUS_BUSY, "this program configures SQLite, and has yet to initialise it");
  }
  lease->shuts_down = true;
  return STATUS_OK;
}

void sqlite_lease_end(struct sqlite_lease lease) {
  if (lease.shuts_down) {
    sqlite3_shutdown();
  }
}
