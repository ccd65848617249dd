/* Which standard head a client advertises for a log (draft sections 5.1 and 8.3). */
#ifndef VITRINE_CLIENT_ADVERTISE_H
#define VITRINE_CLIENT_ADVERTISE_H

#include "client/view_set.h"

/* A log entry that could be the rightmost of an advertised head. */
struct candidate {
  const struct placed_entry *entry;
  const struct log_view *view;
};

struct candidates {
  const struct candidate *items; /* ascending by position */
  size_t count;
};

/* The entries of every view that the log has not abandoned, up to where any live fork occurs. The
 * result does not depend on the time, and borrows from the set. */
MUST_CHECK enum status candidates_collect(const struct view_set *set, struct arena *arena,
                                          struct candidates *candidates);

/* NULL stands for size 0. A recent entry is never chosen unless it is the oldest fresh one: few
 * servers can have shown it yet, so it would tell whom the client has visited (11.1). */
const struct candidate *candidates_choose(const struct candidates *candidates,
                                          const struct log_info *log, uint64_t now);

static inline uint64_t candidate_size(const struct candidate *candidate) {
  return candidate == NULL ? 0 : candidate->entry->position + 1;
}

#endif
