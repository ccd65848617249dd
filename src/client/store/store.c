/* The state file's schema, and sharing it between processes. */
#include "client/store/store.h"

#include <stdlib.h>

#include "base/signal_guard.h"
#include "base/sqlite_lease.h"

enum {
  /* How long a lock may be held, with no commit from anyone, before the file counts as locked. */
  PATIENCE_MS = 3000,
  /* And how long to queue behind writers that are making progress. */
  MAX_WAIT_MS = 30000,
  MAX_PAUSE_MS = 8,
  /* A program that starts alone reads the whole write-ahead log, so it is kept short. */
  CHECKPOINT_FRAMES = 128,
  /* From SQLite's "WAL-mode File Format": the shared index is mapped in regions of this size, and
   * starts with a header that every commit changes. */
  WAL_REGION_SIZE = 32768,
  WAL_HEADER_WORDS = 12,
};

static const char *const migrations[] = {
    "CREATE TABLE counters(name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;"
    "CREATE TABLE views(log BLOB NOT NULL UNIQUE, value BLOB NOT NULL);"
    "CREATE TABLE hosts(host TEXT PRIMARY KEY, retry INTEGER NOT NULL, expires INTEGER NOT NULL,"
    " snapshot BLOB) WITHOUT ROWID;"
    "CREATE INDEX hosts_by_expiry ON hosts(expires);"
    "CREATE TABLE records(host TEXT NOT NULL, id BLOB NOT NULL, size INTEGER NOT NULL,"
    " asked INTEGER NOT NULL, value BLOB NOT NULL, exhibits BLOB NOT NULL, UNIQUE(host, id));"
    "CREATE INDEX records_by_size ON records(size);"
    "CREATE TABLE reports(id INTEGER PRIMARY KEY AUTOINCREMENT, key BLOB NOT NULL UNIQUE,"
    " proven INTEGER NOT NULL, created INTEGER NOT NULL, sent INTEGER NOT NULL,"
    " value BLOB NOT NULL);",
};

static const struct database_format format = {
    .name = "client state",
    .application_id = 0x56744373, /* "VtCs" */
    .migrations = migrations,
    .version = COUNT_OF(migrations),
};

struct wal_header {
  uint32_t words[WAL_HEADER_WORDS];
};

struct client_store {
  struct database *db;
  struct sqlite_lease lease;
  const volatile uint32_t *wal_index; /* SQLite's own mapping; NULL outside WAL mode */
  struct wal_header seen;             /* by client_store_changed */
  bool read_only_index;

  struct wal_header seen_waiting;
  int waited_ms;
  int stalled_ms;
  bool hurried;
  bool impatient;
};

static bool header_changed(const struct client_store *store, struct wal_header *seen) {
  uint32_t difference = 0;
  for (size_t i = 0; i < WAL_HEADER_WORDS; i++) {
    uint32_t word = store->wal_index[i];
    difference |= word ^ seen->words[i];
    seen->words[i] = word;
  }
  return difference != 0;
}

/* PRAGMA data_version would tell the same, for two system calls on every handshake. */
bool client_store_changed(struct client_store *store) {
  return store->wal_index == NULL || header_changed(store, &store->seen);
}

static int wait_for_lock(void *context, int attempts) {
  struct client_store *store = context;
  if (attempts == 0) {
    store->waited_ms = store->stalled_ms = 0;
  }
  if (store->wal_index != NULL && header_changed(store, &store->seen_waiting)) {
    store->stalled_ms = 0;
  }
  if (store->impatient || store->stalled_ms >= PATIENCE_MS ||
      store->waited_ms >= (store->hurried ? HURRIED_WAIT_MS : MAX_WAIT_MS)) {
    return 0;
  }
  int pause = attempts < MAX_PAUSE_MS ? attempts + 1 : MAX_PAUSE_MS;
  sqlite3_sleep(pause);
  store->waited_ms += pause;
  store->stalled_ms += pause;
  return 1;
}

/* SQLite's own checkpoints leave the log for the next writer to restart. When each program makes
 * one commit and exits without closing the file, none ever does. The passive pass comes first
 * because it keeps no writer waiting while it syncs. */
static int after_commit(void *context, sqlite3 *handle, const char *name, int frames) {
  struct client_store *store = context;
  if (frames >= CHECKPOINT_FRAMES &&
      sqlite3_wal_checkpoint_v2(handle, name, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL) == SQLITE_OK) {
    store->impatient = true;
    sqlite3_wal_checkpoint_v2(handle, name, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL);
    store->impatient = false;
  }
  return SQLITE_OK;
}

static enum status find_wal_index(struct client_store *store, struct error *err) {
  struct query q = query_begin(store->db, "PRAGMA journal_mode");
  bool wal = query_next(&q) && strcmp(query_text(&q, 0), "wal") == 0;
  enum status status = query_end(&q, err);
  sqlite3_file *file = NULL;
  volatile void *region = NULL;
  if (status == STATUS_OK && wal &&
      sqlite3_file_control(database_handle(store->db), "main", SQLITE_FCNTL_FILE_POINTER,
                           (void *)&file) == SQLITE_OK &&
      file->pMethods->iVersion >= 2 && file->pMethods->xShmMap != NULL) {
    int result = file->pMethods->xShmMap(file, 0, WAL_REGION_SIZE, 0, &region);
    store->wal_index = result == SQLITE_OK ? region : NULL;
    store->read_only_index = (result & 0xff) == SQLITE_READONLY;
  }
  return status;
}

static enum status open_store(const char *path, enum database_mode mode, bool hurried,
                              struct client_store **store, struct error *err) {
  *store = NULL;
  struct client_store *opened = calloc(1, sizeof(*opened));
  if (opened == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  opened->hurried = hurried;
  struct signal_guard guard = signal_guard_enter();
  enum status status = sqlite_lease_begin(&opened->lease, err);
  if (status == STATUS_OK) {
    status = database_open(path, &format, mode, hurried ? HURRIED_WAIT_MS : PATIENCE_MS,
                           &opened->db, err);
  }
  if (status == STATUS_OK) {
    sqlite3_busy_handler(database_handle(opened->db), wait_for_lock, opened);
    sqlite3_wal_hook(database_handle(opened->db), after_commit, opened);
    status = find_wal_index(opened, err);
  }
  signal_guard_leave(guard);
  if (status != STATUS_OK) {
    client_store_close(opened);
    return status;
  }
  *store = opened;
  return STATUS_OK;
}

enum status client_store_open(const char *path, enum database_mode mode,
                              struct client_store **store, struct error *err) {
  return open_store(path, mode, false, store, err);
}

enum status client_store_open_hurried(const char *path, enum database_mode mode,
                                      struct client_store **store, struct error *err) {
  return open_store(path, mode, true, store, err);
}

void client_store_set_hurried(struct client_store *store, bool hurried) {
  store->hurried = hurried;
}

void client_store_close(struct client_store *store) {
  if (store != NULL) {
    store->wal_index = NULL;
    struct signal_guard guard = signal_guard_enter();
    database_close(store->db);
    signal_guard_leave(guard);
    sqlite_lease_end(store->lease);
    free(store);
  }
}

bool client_store_may_stay_open(const struct client_store *store) {
  return !store->lease.brief;
}

struct database *client_store_database(struct client_store *store) {
  return store->db;
}

static const char *path_of(struct client_store *store) {
  return sqlite3_db_filename(database_handle(store->db), "main");
}

enum status client_store_check_writable(struct client_store *store, struct error *err) {
  if (sqlite3_db_readonly(database_handle(store->db), "main") != 0) {
    return fail(err, STATUS_DATABASE, "%s: the file is read-only", path_of(store));
  }
  /* SQLite leaves it so if it was made while the state was read-only. */
  if (store->read_only_index) {
    return fail(err, STATUS_DATABASE, "%s-shm: the file is read-only", path_of(store));
  }
  return STATUS_OK;
}

bool client_store_moved(struct client_store *store) {
  int moved = 0;
  sqlite3_file_control(database_handle(store->db), "main", SQLITE_FCNTL_HAS_MOVED, &moved);
  return moved != 0;
}

static enum status check_pages(struct client_store *store, struct error *err) {
  struct query q = query_begin(store->db, "PRAGMA quick_check(1)");
  enum status status = STATUS_OK;
  if (query_next(&q) && strcmp(query_text(&q, 0), "ok") != 0) {
    status =
        fail(err, STATUS_CORRUPT, "%s: the file is damaged: %s", path_of(store), query_text(&q, 0));
  }
  return client_store_end_query(&q, status, err);
}

enum status client_store_check(const char *path, struct error *err) {
  struct client_store *store = NULL;
  enum status status = client_store_open(path, DATABASE_EXISTING, &store, err);
  if (status == STATUS_OK) {
    status = client_store_check_writable(store, err);
  }
  if (status == STATUS_OK) {
    status = check_pages(store, err);
  }
  client_store_close(store);
  return status;
}

enum status client_store_counter(struct client_store *store, const char *name, uint64_t *value,
                                 struct error *err) {
  struct query q = query_begin(store->db, "SELECT value FROM counters WHERE name = ?");
  query_bind_text(&q, name);
  *value = query_next(&q) ? query_int(&q, 0) : 0;
  return query_end(&q, err);
}

enum status client_store_count_up(struct client_store *store, const char *name, struct error *err) {
  struct query q = query_begin(
      store->db,
      "INSERT INTO counters VALUES(?, 1) ON CONFLICT(name) DO UPDATE SET value = value + 1");
  query_bind_text(&q, name);
  return query_end(&q, err);
}

enum status client_store_seal(struct writer *value, struct error *err) {
  struct hash seal = hash_of(writer_span(value));
  write_hash(value, &seal);
  return writer_finish(value, err);
}

struct reader client_store_unseal(const struct query *q, int column, struct arena *arena) {
  struct span sealed = query_bytes(q, column);
  size_t len = sealed.len < HASH_SIZE ? 0 : sealed.len - HASH_SIZE;
  const uint8_t *copy = arena_copy(arena, sealed.data, len, 1);
  if (copy == NULL) {
    return (struct reader){.arena = arena, .status = STATUS_NO_MEMORY};
  }
  struct reader r = reader_of(span_of(copy, len), arena);
  struct hash seal = hash_of(r.rest);
  reader_require(&r, len > 0 && memcmp(sealed.data + len, seal.bytes, HASH_SIZE) == 0,
                 "its checksum is wrong");
  return r;
}

enum status client_store_decoded(struct client_store *store, struct reader *r, const char *what,
                                 struct error *err) {
  if (r->status == STATUS_NO_MEMORY) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  struct error cause;
  if (reader_finish(r, what, &cause) == STATUS_OK) {
    return STATUS_OK;
  }
  return fail(err, STATUS_CORRUPT, "%s: the file is damaged: %s", path_of(store), cause.text);
}

enum status client_store_end_query(struct query *q, enum status status, struct error *err) {
  enum status ended = query_end(q, status == STATUS_OK ? err : NULL);
  return status != STATUS_OK ? status : ended;
}
