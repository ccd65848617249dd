/* One line of a log's history, as far as this client has seen it (draft section 8.1). */
#ifndef VITRINE_CLIENT_LOG_VIEW_H
#define VITRINE_CLIENT_LOG_VIEW_H

#include "proof/view.h"

/* Every node comes with the siblings that tie it to the head's root, so a view can prove any of
 * them to a third party. Its arrays are never changed in place. */
struct log_view {
  struct signed_head head;            /* the largest seen */
  uint64_t timestamp;                 /* of that head's rightmost entry */
  uint64_t floor;                     /* nothing is kept of the entries before this position */
  const struct placed_entry *entries; /* ascending */
  size_t entry_count;
  struct partial_log nodes;
  uint64_t doubted; /* since when the log has failed to answer for it; otherwise 0 */
  bool forked;      /* it has contradicted another view */
  bool reported;    /* its present head is in a report */
};

/* Borrows from `shown`. `timestamp` is that of the head's rightmost entry. */
struct log_view log_view_of(const struct shown_view *shown, uint64_t timestamp);

static inline uint64_t log_view_size(const struct log_view *view) {
  return view->head.id.tree_size;
}

/* Whether the views give one node two values. `node`, which may be NULL, is the lowest such. */
bool log_view_conflict(const struct log_view *a, const struct log_view *b, struct node_id *node);
/* Whether both know the tree of this size, and agree on it. */
bool log_view_agree_at(const struct log_view *a, const struct log_view *b, uint64_t size);
/* Whether one is known to extend the other. */
bool log_view_linked(const struct log_view *a, const struct log_view *b);
/* Whether merging `other` into `view`, and trimming, would change nothing. */
bool log_view_covers(const struct log_view *view, const struct log_view *other);

/* Adds a linked view to `view`. */
MUST_CHECK enum status log_view_merge(struct log_view *view, const struct log_view *other,
                                      struct arena *arena);
/* Forgets the entries that are more than `horizon` older than the head. */
MUST_CHECK enum status log_view_trim(struct log_view *view, uint64_t horizon, struct arena *arena);

/* What a verifier needs of the standard head that ends with one of the view's entries. */
MUST_CHECK enum status log_view_head_at(const struct log_view *view,
                                        const struct placed_entry *entry, struct known_head *head);

void log_view_read(struct reader *r, struct log_view *view);
void log_view_write(struct writer *w, const struct log_view *view);

#endif
