/* The algorithms of sections 6 to 9, each for prover and verifier alike. They follow
 * kt_walk_update_view, and their results mean something only while the walk has not failed. */
#ifndef VITRINE_KT_PROOF_ALGORITHMS_H
#define VITRINE_KT_PROOF_ALGORITHMS_H

#include "kt/message/request.h"
#include "kt/proof/walk.h"

struct kt_terminal {
  bool found;
  uint64_t position;
  bool unchecked; /* right of every distinguished entry, so the owner may not have seen it */
};

/* Section 6.3. A label that does not exist is shown by claiming version 0. */
struct kt_terminal kt_search_greatest(struct kt_walk *walk, uint32_t claimed);
/* Section 7.2. A version that has expired fails the walk with STATUS_KT_EXPIRED. */
struct kt_terminal kt_search_fixed(struct kt_walk *walk, uint32_t target);

struct kt_progress {
  struct kt_map map; /* what is left to monitor, in no order */
  uint64_t start;    /* the rightmost distinguished entry that the owner is done with */
  bool complete;     /* which is the rightmost of all */
  /* Entries had expired before they were checked. The draft leaves this case open; both parties
   * pass over them, since a log need not keep their prefix trees. */
  bool lapsed;
};

/* Section 8.2 and, for an owner's request, the second algorithm of 8.3. The request's positions
 * must lie in the tree. `remaining` has room for its map, and becomes the result's. */
struct kt_progress kt_monitor(struct kt_walk *walk, const struct kt_request *request,
                              struct kt_map_entry *remaining);

/* The first algorithm of section 8.3, in two parts. The first lists the entries to inspect, and
 * returns their number; the second checks the greatest versions that the log claims for them. */
size_t kt_owner_init_entries(struct kt_walk *walk, uint64_t start, uint64_t out[LOG_TREE_LEVELS]);
void kt_owner_init_check(struct kt_walk *walk, const uint64_t *positions, size_t count,
                         const uint32_t *greatest, size_t greatest_count);

/* Section 9.1: entry `position`, which is not the first, took the label from `before` versions to
 * `after`. Returns whether that entry is distinguished. */
bool kt_check_update(struct kt_walk *walk, uint64_t position, uint64_t before, uint64_t after);

#endif
