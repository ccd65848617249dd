/* Some of the nodes of a log tree, as proofs have shown them. A partial tree is never changed in
 * place, so a copy of the struct is a snapshot, and a failed merge loses nothing. */
#ifndef VITRINE_TREE_PARTIAL_LOG_H
#define VITRINE_TREE_PARTIAL_LOG_H

#include "tree/log_tree.h"

struct log_node {
  struct node_id id;
  struct hash value;
};

/* Zero-initialised, it holds nothing. */
struct partial_log {
  const struct log_node *nodes; /* sorted by level, then index */
  size_t count;
};

/* Gathers the nodes that a walk meets. Initialise it with its arena. */
struct node_collector {
  struct arena *arena;
  struct log_node *nodes;
  size_t count;
};

struct node_sink node_collector_sink(struct node_collector *collector);
/* The nodes so far; the collector must not be used again. Fails as partial_log_merge does. */
MUST_CHECK enum status node_collector_finish(struct node_collector *collector,
                                             struct partial_log *tree);

/* A copy in the arena of what either holds; `merged` may be one of them. STATUS_FORK if they give
 * one node two values. */
MUST_CHECK enum status partial_log_merge(const struct partial_log *a, const struct partial_log *b,
                                         struct arena *arena, struct partial_log *merged);

/* A node that is held, or that follows from held descendants. */
bool partial_log_get(const struct partial_log *tree, struct node_id id, struct hash *value);
/* Borrows `tree`. */
struct node_source partial_log_source(const struct partial_log *tree);

/* The last position below `size` that is known to hold this leaf. */
bool partial_log_find_leaf(const struct partial_log *tree, const struct hash *leaf, uint64_t size,
                           uint64_t *position);

/* A copy without the nodes that only matter for sizes below `size`. Its frontier stays provable. */
MUST_CHECK enum status partial_log_trim(const struct partial_log *tree, uint64_t size,
                                        struct arena *arena, struct partial_log *trimmed);

/* For stored state, not a protocol message. */
void partial_log_read(struct reader *r, struct partial_log *tree);
void partial_log_write(struct writer *w, const struct partial_log *tree);

#endif
