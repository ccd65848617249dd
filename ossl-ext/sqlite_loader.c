/* Finds SQLite's functions as the dynamic linker would, and passes calls on to them. */
#include "ossl-ext/sqlite_loader.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <time.h>

#include <sqlite3.h>

#include "base/program.h"
#include "base/sqlite_lease.h"

#define SQLITE_LIBRARY "libsqlite3.so.0"

enum {
  MAX_FORK_WAIT_SECONDS = 1
};

typedef int busy_callback(void *, int);
typedef int row_callback(void *, int, char **, char **);
typedef int commit_callback(void *, sqlite3 *, const char *, int);

/* The result, the name, the parameters and the arguments of each. */
/* clang-format off */
#define FUNCTIONS(X) \
  X(int, bind_blob64, (sqlite3_stmt *s, int i, const void *data, sqlite3_uint64 size, \
                       sqlite3_destructor_type release), (s, i, data, size, release)) \
  X(int, bind_int64, (sqlite3_stmt *s, int i, sqlite3_int64 value), (s, i, value)) \
  X(int, bind_text, (sqlite3_stmt *s, int i, const char *text, int size, \
                     sqlite3_destructor_type release), (s, i, text, size, release)) \
  X(int, busy_handler, (sqlite3 *db, busy_callback *call, void *context), (db, call, context)) \
  X(int, busy_timeout, (sqlite3 *db, int ms), (db, ms)) \
  X(int, changes, (sqlite3 *db), (db)) \
  X(int, clear_bindings, (sqlite3_stmt *s), (s)) \
  X(int, close_v2, (sqlite3 *db), (db)) \
  X(const void *, column_blob, (sqlite3_stmt *s, int i), (s, i)) \
  X(int, column_bytes, (sqlite3_stmt *s, int i), (s, i)) \
  X(sqlite3_int64, column_int64, (sqlite3_stmt *s, int i), (s, i)) \
  X(const unsigned char *, column_text, (sqlite3_stmt *s, int i), (s, i)) \
  X(const char *, db_filename, (sqlite3 *db, const char *name), (db, name)) \
  X(int, db_readonly, (sqlite3 *db, const char *name), (db, name)) \
  X(const char *, errmsg, (sqlite3 *db), (db)) \
  X(const char *, errstr, (int result), (result)) \
  X(int, exec, (sqlite3 *db, const char *sql, row_callback *call, void *context, char **message), \
    (db, sql, call, context, message)) \
  X(int, extended_errcode, (sqlite3 *db), (db)) \
  X(int, file_control, (sqlite3 *db, const char *name, int operation, void *argument), \
    (db, name, operation, argument)) \
  X(int, finalize, (sqlite3_stmt *s), (s)) \
  X(int, get_autocommit, (sqlite3 *db), (db)) \
  X(sqlite3_int64, memory_used, (void), ()) \
  X(int, open_v2, (const char *path, sqlite3 **db, int flags, const char *vfs), \
    (path, db, flags, vfs)) \
  X(int, prepare_v3, (sqlite3 *db, const char *sql, int size, unsigned flags, sqlite3_stmt **s, \
                      const char **tail), (db, sql, size, flags, s, tail)) \
  X(int, reset, (sqlite3_stmt *s), (s)) \
  X(int, shutdown, (void), ()) \
  X(int, sleep, (int ms), (ms)) \
  X(int, step, (sqlite3_stmt *s), (s)) \
  X(int, wal_checkpoint_v2, (sqlite3 *db, const char *name, int mode, int *frames, int *done), \
    (db, name, mode, frames, done)) \
  X(void *, wal_hook, (sqlite3 *db, commit_callback *call, void *context), (db, call, context))

#define INDEX(result, name, parameters, arguments) INDEX_##name,
#define NAME(result, name, parameters, arguments) "sqlite3_" #name,
enum { FUNCTIONS(INDEX) INDEX_db_config, FUNCTION_COUNT };
static const char *const names[] = { FUNCTIONS(NAME) "sqlite3_db_config" };

/* Threads that load at once store the same values. */
static _Atomic(void *) addresses[FUNCTION_COUNT];
static _Atomic(void *) searched; /* the handle with which they were found */
static atomic_bool loaded;

#define REAL(name) \
  (union { void *found; __typeof__(sqlite3_##name) *call; }){addresses[INDEX_##name]}.call
/* NOLINTBEGIN(bugprone-macro-parentheses): `arguments` brings its own. */
#define PASS_ON(result, name, parameters, arguments) \
  result sqlite3_##name parameters { return REAL(name) arguments; }
/* NOLINTEND(bugprone-macro-parentheses) */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
FUNCTIONS(PASS_ON)
/* clang-format on */

/* Only for the options that are switches. */
int sqlite3_db_config(sqlite3 *db, int op, ...) {
  va_list arguments;
  va_start(arguments, op);
  int value = va_arg(arguments, int);
  int *result = va_arg(arguments, int *);
  va_end(arguments);
  return REAL(db_config)(db, op, value, result);
}

/* Threads share this while they load. A fork waits for them, lest its child have half a library.
 * It does not wait for ever: it may come from a constructor, whose end they are waiting for. */
static pthread_rwlock_t loading = PTHREAD_RWLOCK_INITIALIZER;
static _Thread_local bool fork_holds_lock;

static void before_fork(void) {
  struct timespec limit;
  clock_gettime(CLOCK_REALTIME, &limit);
  limit.tv_sec += MAX_FORK_WAIT_SECONDS;
  fork_holds_lock = pthread_rwlock_timedwrlock(&loading, &limit) == 0;
}

static void after_fork_in_parent(void) {
  if (fork_holds_lock) {
    pthread_rwlock_unlock(&loading);
  }
}

static void after_fork_in_child(void) {
  pthread_rwlock_init(&loading, NULL);
}

__attribute__((constructor)) static void set_fork_handlers(void) {
  pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

static enum status find_functions(struct error *err) {
  pthread_rwlock_rdlock(&loading);
  void *library = dlopen(SQLITE_LIBRARY, RTLD_NOW | RTLD_LOCAL);
  pthread_rwlock_unlock(&loading);
  if (library == NULL) {
    return fail(err, STATUS_DATABASE, "%s", dlerror());
  }
  /* If the program exports an SQLite of its own, even the library's inner calls go to that. */
  searched = dlsym(RTLD_DEFAULT, names[INDEX_open_v2]) != NULL ? RTLD_DEFAULT : library;
  for (size_t i = 0; i < FUNCTION_COUNT; i++) {
    void *address = dlsym(searched, names[i]);
    if (address == NULL && (address = dlsym(library, names[i])) == NULL) {
      return fail(err, STATUS_DATABASE, "%s", dlerror());
    }
    addresses[i] = address;
  }
  loaded = true;
  return STATUS_OK;
}

static enum status load(void **library, struct error *err) {
  enum status status = loaded ? STATUS_OK : find_functions(err);
  *library = searched;
  return status;
}

void sqlite_loader_start(void) {
  sqlite_lease_set_loader(load);
  if (!loaded && program_may_confine_itself()) {
    (void)find_functions(NULL); /* a failure is told when the state is needed */
  }
}
