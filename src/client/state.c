/* Locking, forking, caching and failing softly around the state file. */
#include "client/state.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

#include "base/clock.h"
#include "base/hash_cache.h"
#include "base/signal_guard.h"
#include "base/sqlite_lease.h"
#include "client/host_index.h"
#include "client/store/cache_file.h"

#define NS_PER_MS 1000000L
/* How long a file that failed is left alone. */
#define REST_MS MINUTE_MS
/* And one whose lock a server did not wait for. */
#define BUSY_REST_MS SECOND_MS

enum {
  /* By then, opening the store would have cost no more. */
  MAX_CACHE_FILE_READS = 8
};

struct client_state {
  struct client_state *next;
  char *path;
  const struct supported_logs *logs;
  void (*warn)(void *context, const char *text);
  void *warn_context;

  struct client_store *store; /* NULL until it is needed */
  struct view_cache *view_cache;
  bool current;            /* nobody has committed since view_cache and client_failure were read */
  uint64_t client_failure; /* see client_failure_is_recent */
  struct host_index hosts;
  struct hash_cache stored_records; /* the ids of clients' records, to spare the database */

  unsigned cache_file_reads_left;
  bool warned;
  bool warned_of_delay;
  uint64_t failed_at;
  uint64_t rest; /* 0 until something has failed */
};

/* One lock guards every client_state in the process, so that fork can hold them all. A handshake
 * that changes nothing holds it for a few comparisons. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct client_state *all_states;
static pthread_once_t fork_handlers_once = PTHREAD_ONCE_INIT;
static bool fork_handlers_set;

static void close_store(struct client_state *state) {
  client_store_close(state->store);
  state->store = NULL;
  view_cache_release(state->view_cache);
  state->view_cache = NULL;
  state->current = false;
  host_index_clear(&state->hosts);
  hash_cache_clear(&state->stored_records);
}

static void close_unless_it_may_stay(struct client_state *state) {
  if (state->store != NULL && !client_store_may_stay_open(state->store)) {
    close_store(state);
  }
}

/* A child inherits SQLite's record of the file's locks, but not the locks. Even a new connection
 * would trust that record, so none may be open during a fork. Both sides open the file again. */
static void before_fork(void) {
  pthread_mutex_lock(&lock);
  for (struct client_state *state = all_states; state != NULL; state = state->next) {
    close_store(state);
  }
}

static void after_fork(void) {
  pthread_mutex_unlock(&lock);
}

static void set_fork_handlers(void) {
  fork_handlers_set = pthread_atfork(before_fork, after_fork, after_fork) == 0;
}

struct client_state *client_state_new(const struct verifier_options *options,
                                      const struct supported_logs *logs) {
  pthread_once(&fork_handlers_once, set_fork_handlers);
  struct client_state *state = malloc(sizeof(*state));
  char *path = strdup(options->state);
  if (state == NULL || path == NULL || !fork_handlers_set) {
    free(state);
    free(path);
    return NULL;
  }
  pthread_mutex_lock(&lock);
  *state = (struct client_state){all_states, path, logs, options->warn, options->warn_context};
  state->cache_file_reads_left = options->opens_late ? MAX_CACHE_FILE_READS : 0;
  all_states = state;
  pthread_mutex_unlock(&lock);
  return state;
}

void client_state_free(struct client_state *state) {
  if (state == NULL) {
    return;
  }
  pthread_mutex_lock(&lock);
  struct client_state **link = &all_states;
  while (*link != state) {
    link = &(*link)->next;
  }
  *link = state->next;
  close_store(state);
  pthread_mutex_unlock(&lock);
  free(state->path);
  free(state);
}

/* A thread in the client's role may hold the lock for as long as it waits for the file. */
static bool take_lock(bool hurried) {
  if (!hurried) {
    return pthread_mutex_lock(&lock) == 0;
  }
  struct timespec limit;
  clock_gettime(CLOCK_REALTIME, &limit);
  long milliseconds = limit.tv_nsec / NS_PER_MS + HURRIED_WAIT_MS;
  limit.tv_sec += milliseconds / (long)SECOND_MS;
  limit.tv_nsec = milliseconds % (long)SECOND_MS * NS_PER_MS;
  return pthread_mutex_timedlock(&lock, &limit) == 0;
}

static bool resting(const struct client_state *state, uint64_t now) {
  return clock_age(now, state->failed_at) < state->rest &&
         clock_age(state->failed_at, now) < state->rest;
}

/* A lock that a server did not wait for is no fault of the file, and must not use up its warning.
 */
static void give_up(struct client_state *state, bool hurried, uint64_t now,
                    const struct error *err) {
  bool delay = hurried && err->status == STATUS_BUSY;
  bool *warned = delay ? &state->warned_of_delay : &state->warned;
  if (!*warned && state->warn != NULL) {
    char text[sizeof(err->text) + 96];
    snprintf(text, sizeof(text), "%s: %s",
             delay ? "did not wait for the state, so some proofs are verified without it"
                   : "cannot use the client state, so proofs are verified without it",
             err->text);
    state->warn(state->warn_context, text);
  }
  *warned = true;
  state->failed_at = now;
  state->rest = delay ? BUSY_REST_MS : REST_MS;
  if (!delay) {
    close_store(state);
    cache_file_remove(state->path); /* so that the next program finds the fault too */
  }
}

/* Other threads may use the state meanwhile. */
static enum status prepare_sqlite_unlocked(struct error *err) {
  pthread_mutex_unlock(&lock);
  enum status status = sqlite_lease_prepare(err);
  pthread_mutex_lock(&lock);
  return status;
}

/* State that cannot be written is not read either. No retry flag could be stored, so a head that a
 * server cannot answer would be advertised for ever. */
static enum status open_store(struct client_state *state, enum database_mode mode, bool hurried,
                              struct error *err) {
  /* Every handshake asks until there is a file, and needs no SQLite for the answer. */
  if (state->store == NULL && mode == DATABASE_EXISTING &&
      stat(state->path, &(struct stat){0}) != 0 && errno == ENOENT) {
    return fail_errno(err, STATUS_NOT_FOUND, "%s", state->path);
  }
  enum status status = sqlite_lease_is_prepared() ? STATUS_OK : prepare_sqlite_unlocked(err);
  if (status != STATUS_OK) {
    return status;
  }
  if (state->store != NULL) {
    client_store_set_hurried(state->store, hurried);
    return STATUS_OK;
  }
  status = (hurried ? client_store_open_hurried : client_store_open)(state->path, mode,
                                                                     &state->store, err);
  return status != STATUS_OK ? status : client_store_check_writable(state->store, err);
}

/* A record may have been resolved since its snapshot was stored. */
static enum status read_records(struct client_store *store, const char *host,
                                const struct snapshot *snapshot, struct arena *arena,
                                struct host_history *history, struct error *err) {
  struct snapshot_record *records = arena_alloc(arena, snapshot->count, sizeof(*records));
  if (records == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  history->token = snapshot->token;
  history->records = records;
  for (size_t i = 0; i < snapshot->count; i++) {
    struct snapshot_record *next = &records[history->record_count];
    struct record_key key = {host, snapshot->items[i].record_id};
    enum status status = stored_records_peek(store, &key, arena, &next->record, err);
    if (status == STATUS_OK) {
      next->item = &snapshot->items[i];
      history->record_count++;
    } else if (status != STATUS_NOT_FOUND) {
      return status;
    }
  }
  return STATUS_OK;
}

/* What every handshake needs, whatever its peer. */
static enum status read_common(struct client_state *state, struct error *err) {
  enum status status = view_cache_refresh(&state->view_cache, state->store, state->logs, err);
  if (status == STATUS_OK) {
    status = stored_hosts_last_client_failure(state->store, &state->client_failure, err);
  }
  state->current = status == STATUS_OK;
  return status;
}

static enum status read_stored(struct client_state *state, const char *host, struct arena *arena,
                               struct host_history *history, struct error *err) {
  struct host_state row = {0};
  enum status status = read_common(state, err);
  if (status != STATUS_OK || host_is_client(host)) {
    return status;
  }
  status = host_index_missed(&state->hosts, state->store, err);
  if (status == STATUS_OK) {
    status = stored_hosts_load(state->store, host, arena, &row, err);
  }
  history->retry = row.retry;
  history->has_snapshot = row.snapshot.count > 0;
  if (status != STATUS_OK || !history->has_snapshot) {
    return status;
  }
  return read_records(state->store, host, &row.snapshot, arena, history, err);
}

static enum status read_host(struct client_state *state, const char *host, uint64_t now,
                             struct arena *arena, struct host_history *history, struct error *err) {
  bool of_client = host_is_client(host);
  enum status status = open_store(state, DATABASE_EXISTING, of_client, err);
  if (status != STATUS_OK) {
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
  }
  if (client_store_changed(state->store)) {
    state->current = false;
    host_index_clear(&state->hosts);
  }
  if (of_client ? !state->current : !host_index_answers(&state->hosts, host, &history->retry)) {
    struct database *db = client_store_database(state->store);
    status = database_begin_read(db, err);
    if (status == STATUS_OK) {
      status = database_end(db, read_stored(state, host, arena, history, err), err);
    }
  }
  if (status == STATUS_OK) {
    history->view_cache = view_cache_retain(state->view_cache);
    history->retry |= of_client && client_failure_is_recent(state->client_failure, now);
  }
  return status;
}

static bool tries_cache_file(struct client_state *state, const char *host) {
  bool tries = state->store == NULL && state->cache_file_reads_left > 0 && !host_is_client(host);
  state->cache_file_reads_left -= tries;
  return tries;
}

static enum status read_history(struct client_state *state, const char *host, uint64_t now,
                                struct arena *arena, struct host_history *history,
                                struct error *err) {
  struct cached_history cached;
  struct file_stamp stamp;
  enum cache_file_result result =
      tries_cache_file(state, host)
          ? cache_file_read(state->path, state->logs, host, &cached, &stamp)
          : CACHE_FILE_UNUSABLE;
  if (result == CACHE_FILE_ANSWERS) {
    history->view_cache = cached.view_cache;
    history->retry = cached.retry;
    return STATUS_OK;
  }
  enum status status = read_host(state, host, now, arena, history, err);
  if (status == STATUS_OK && result == CACHE_FILE_WANTED && state->store != NULL) {
    cache_file_write(state->path, stamp, state->store);
  }
  return status;
}

void client_state_read(struct client_state *state, const char *host, uint64_t now,
                       struct arena *arena, struct host_history *history) {
  struct error err;
  *history = (struct host_history){0};
  if (!take_lock(host_is_client(host))) {
    return;
  }
  if (!resting(state, now) && read_history(state, host, now, arena, history, &err) != STATUS_OK) {
    *history = (struct host_history){0};
    give_up(state, host_is_client(host), now, &err);
  }
  close_unless_it_may_stay(state);
  pthread_mutex_unlock(&lock);
}

static enum status update(struct client_state *state, bool hurried, client_state_change *change,
                          void *context, struct error *err) {
  /* Reopen a file that was deleted or renamed: `vitrine resolve` would never see records written to
   * the old one. */
  if (state->store != NULL && client_store_moved(state->store)) {
    close_store(state);
  }
  enum status status = open_store(state, DATABASE_CREATE, hurried, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct database *db = client_store_database(state->store);
  status = database_begin_write(db, err);
  return status != STATUS_OK ? status : database_end(db, change(context, state->store, err), err);
}

bool client_state_update(struct client_state *state, const char *host, uint64_t now,
                         client_state_change *change, void *context) {
  struct error err;
  bool hurried = host_is_client(host);
  if (!take_lock(hurried)) {
    return false;
  }
  struct signal_guard guard = signal_guard_enter();
  bool committed = !resting(state, now);
  if (committed && update(state, hurried, change, context, &err) != STATUS_OK) {
    committed = false;
    give_up(state, hurried, now, &err);
  }
  signal_guard_leave(guard);
  close_unless_it_may_stay(state);
  pthread_mutex_unlock(&lock);
  return committed;
}

bool client_state_wants_record(struct client_state *state, const struct hash *id, uint64_t now) {
  if (!take_lock(true)) {
    return false;
  }
  bool wanted = !resting(state, now) && !hash_cache_has(&state->stored_records, id);
  pthread_mutex_unlock(&lock);
  return wanted;
}

void client_state_note_record(struct client_state *state, const struct hash *id) {
  if (take_lock(true)) {
    hash_cache_add(&state->stored_records, id);
    pthread_mutex_unlock(&lock);
  }
}
