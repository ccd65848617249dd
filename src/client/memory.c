/* Locking, forking, caching and failing softly around the state file. */
#include "client/memory.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "client/host_index.h"

/* How long a file that failed is left alone. */
#define REST_MS MINUTE_MS

struct client_memory {
  struct client_memory *next;
  char *path;
  const struct supported_logs *logs;
  void (*warn)(void *context, const char *text);
  void *warn_context;

  struct client_store *store; /* NULL until it is needed */
  struct knowledge *knowledge;
  struct host_index hosts;

  bool failed; /* ever; so the warning has been given */
  uint64_t failed_at;
};

/* One lock guards every memory in the process, so that fork can hold them all. A handshake that
 * changes nothing holds it for a few comparisons. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct client_memory *memories;
static pthread_once_t fork_handlers_once = PTHREAD_ONCE_INIT;
static bool fork_handlers_set;

static void close_store(struct client_memory *memory) {
  client_store_close(memory->store);
  memory->store = NULL;
  knowledge_release(memory->knowledge);
  memory->knowledge = NULL;
  host_index_clear(&memory->hosts);
}

/* A child inherits SQLite's record of the file's locks, but not the locks. Even a new connection
 * would trust that record, so none may be open during a fork. Both sides open the file again. */
static void before_fork(void) {
  pthread_mutex_lock(&lock);
  for (struct client_memory *memory = memories; memory != NULL; memory = memory->next) {
    close_store(memory);
  }
}

static void after_fork(void) {
  pthread_mutex_unlock(&lock);
}

static void set_fork_handlers(void) {
  fork_handlers_set = pthread_atfork(before_fork, after_fork, after_fork) == 0;
}

struct client_memory *client_memory_new(const struct client_options *options,
                                        const struct supported_logs *logs) {
  pthread_once(&fork_handlers_once, set_fork_handlers);
  struct client_memory *memory = malloc(sizeof(*memory));
  char *path = strdup(options->state);
  if (memory == NULL || path == NULL || !fork_handlers_set) {
    free(memory);
    free(path);
    return NULL;
  }
  pthread_mutex_lock(&lock);
  *memory = (struct client_memory){memories, path, logs, options->warn, options->warn_context};
  memories = memory;
  pthread_mutex_unlock(&lock);
  return memory;
}

void client_memory_free(struct client_memory *memory) {
  if (memory == NULL) {
    return;
  }
  pthread_mutex_lock(&lock);
  struct client_memory **link = &memories;
  while (*link != memory) {
    link = &(*link)->next;
  }
  *link = memory->next;
  close_store(memory);
  pthread_mutex_unlock(&lock);
  free(memory->path);
  free(memory);
}

static bool resting(const struct client_memory *memory, uint64_t now) {
  return memory->failed && clock_age(now, memory->failed_at) < REST_MS &&
         clock_age(memory->failed_at, now) < REST_MS;
}

static void give_up(struct client_memory *memory, uint64_t now, const struct error *err) {
  if (!memory->failed && memory->warn != NULL) {
    char text[sizeof(err->text) + 96];
    snprintf(text, sizeof(text),
             "cannot use the client state, so proofs are verified without it: %s", err->text);
    memory->warn(memory->warn_context, text);
  }
  memory->failed = true;
  memory->failed_at = now;
  close_store(memory);
}

/* State that cannot be updated is not read either: a head that a server cannot answer would be
 * advertised for ever, for want of a retry flag. */
static enum status open_store(struct client_memory *memory, enum database_mode mode,
                              struct error *err) {
  if (memory->store != NULL) {
    return STATUS_OK;
  }
  enum status status = client_store_open(memory->path, mode, &memory->store, err);
  return status != STATUS_OK ? status : client_store_check_writable(memory->store, err);
}

/* A record may have been resolved since its snapshot was stored. */
static enum status recall_records(struct client_store *store, const char *host,
                                  const struct snapshot *snapshot, struct arena *arena,
                                  struct recollection *recollection, struct error *err) {
  struct recalled_record *records = arena_alloc(arena, snapshot->count, sizeof(*records));
  if (records == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  recollection->token = snapshot->token;
  recollection->records = records;
  for (size_t i = 0; i < snapshot->count; i++) {
    struct recalled_record *next = &records[recollection->record_count];
    struct record_key key = {host, snapshot->items[i].record_id};
    enum status status = stored_records_peek(store, &key, arena, &next->record, err);
    if (status == STATUS_OK) {
      next->item = &snapshot->items[i];
      recollection->record_count++;
    } else if (status != STATUS_NOT_FOUND) {
      return status;
    }
  }
  return STATUS_OK;
}

static enum status recall_stored(struct client_memory *memory, const char *host,
                                 struct arena *arena, struct recollection *recollection,
                                 struct error *err) {
  struct host_state state = {0};
  enum status status = knowledge_refresh(&memory->knowledge, memory->store, memory->logs, err);
  if (status == STATUS_OK) {
    status = host_index_missed(&memory->hosts, memory->store, err);
  }
  if (status == STATUS_OK) {
    status = stored_hosts_load(memory->store, host, arena, &state, err);
  }
  recollection->retry = state.retry;
  recollection->has_snapshot = state.snapshot.count > 0;
  if (status != STATUS_OK || !recollection->has_snapshot) {
    return status;
  }
  return recall_records(memory->store, host, &state.snapshot, arena, recollection, err);
}

static enum status recall(struct client_memory *memory, const char *host, struct arena *arena,
                          struct recollection *recollection, struct error *err) {
  enum status status = open_store(memory, DATABASE_EXISTING, err);
  if (status != STATUS_OK) {
    return status == STATUS_NOT_FOUND ? STATUS_OK : status;
  }
  if (client_store_changed(memory->store)) {
    host_index_clear(&memory->hosts);
  }
  if (!host_index_answers(&memory->hosts, host, &recollection->retry)) {
    struct database *db = client_store_database(memory->store);
    status = database_begin_read(db, err);
    if (status == STATUS_OK) {
      status = database_end(db, recall_stored(memory, host, arena, recollection, err), err);
    }
  }
  if (status == STATUS_OK) {
    recollection->knowledge = knowledge_share(memory->knowledge);
  }
  return status;
}

void client_memory_recall(struct client_memory *memory, const char *host, uint64_t now,
                          struct arena *arena, struct recollection *recollection) {
  struct error err;
  *recollection = (struct recollection){0};
  pthread_mutex_lock(&lock);
  if (!resting(memory, now) && recall(memory, host, arena, recollection, &err) != STATUS_OK) {
    *recollection = (struct recollection){0};
    give_up(memory, now, &err);
  }
  pthread_mutex_unlock(&lock);
}

static enum status update(struct client_memory *memory, client_memory_change *change, void *context,
                          struct error *err) {
  /* No resolver would ever see what went into a deleted file. */
  if (memory->store != NULL && client_store_moved(memory->store)) {
    close_store(memory);
  }
  enum status status = open_store(memory, DATABASE_CREATE, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct database *db = client_store_database(memory->store);
  status = database_begin_write(db, err);
  return status != STATUS_OK ? status : database_end(db, change(context, memory->store, err), err);
}

void client_memory_update(struct client_memory *memory, uint64_t now, client_memory_change *change,
                          void *context) {
  struct error err;
  pthread_mutex_lock(&lock);
  if (!resting(memory, now) && update(memory, change, context, &err) != STATUS_OK) {
    give_up(memory, now, &err);
  }
  pthread_mutex_unlock(&lock);
}
