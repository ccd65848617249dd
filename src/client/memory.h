/* A client's memory of earlier handshakes: the state file, as threads share it and as it is carried
 * across fork, behind a cache. Nothing here fails. When the file does, there is one warning, and
 * for a while nothing is recalled or stored. */
#ifndef VITRINE_CLIENT_MEMORY_H
#define VITRINE_CLIENT_MEMORY_H

#include "client/client.h"
#include "client/knowledge.h"
#include "client/snapshot.h"
#include "client/store/records.h"

struct client_memory;

/* `options->state` must be set. `logs` must outlive the result, which is NULL without memory. */
struct client_memory *client_memory_new(const struct client_options *options,
                                        const struct supported_logs *logs);
void client_memory_free(struct client_memory *memory);

/* A record of a host's snapshot. */
struct recalled_record {
  const struct snapshot_item *item;
  struct record record;
};

/* What is known at the start of a connection. Zero-initialised, it is nothing. */
struct recollection {
  struct knowledge *knowledge; /* a reference, for the caller to release; may be NULL */
  bool retry;
  bool has_snapshot; /* even one whose records have all been resolved */
  struct span token;
  const struct recalled_record *records;
  size_t record_count;
};

void client_memory_recall(struct client_memory *memory, const char *host, uint64_t now,
                          struct arena *arena, struct recollection *recollection);

/* Runs `change` in a write transaction, creating the file if need be. */
typedef enum status client_memory_change(void *context, struct client_store *store,
                                         struct error *err);
void client_memory_update(struct client_memory *memory, uint64_t now, client_memory_change *change,
                          void *context);

#endif
