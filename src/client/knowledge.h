/* The stored views of a client's logs, decoded once and shared by connections until they change. */
#ifndef VITRINE_CLIENT_KNOWLEDGE_H
#define VITRINE_CLIENT_KNOWLEDGE_H

#include <stdatomic.h>

#include "client/advertise.h"
#include "client/store/store.h"

/* The logs that a client supports, ascending by id. */
struct supported_logs {
  const struct log_info *items; /* copies, which share their originals' caches */
  size_t count;
};

struct log_knowledge {
  struct view_set views;
  struct candidates candidates;
};

/* Immutable, but for its count of references. */
struct knowledge {
  struct log_knowledge *logs; /* one for each supported log */
  uint64_t view_changes;      /* the store's counter when it was read */
  atomic_uint references;
  struct arena arena;
};

/* Replaces `*knowledge`, which may be NULL, unless it is current. Runs inside a transaction. */
MUST_CHECK enum status knowledge_refresh(struct knowledge **knowledge, struct client_store *store,
                                         const struct supported_logs *logs, struct error *err);
struct knowledge *knowledge_share(struct knowledge *knowledge);
void knowledge_release(struct knowledge *knowledge);

#endif
