/* Greatest-version and fixed-version search. */
#include <inttypes.h>

#include "kt/proof/algorithms.h"
#include "kt/proof/distinguished.h"
#include "tree/search_tree.h"

/* The frontier's timestamps are known by now, so this adds nothing to the proof. */
static struct kt_terminal found_at(struct kt_walk *walk, uint64_t position) {
  struct kt_neighbours rightmost = kt_distinguished_around(walk, walk->size);
  return (struct kt_terminal){true, position, !rightmost.has_before || position > rightmost.before};
}

struct kt_terminal kt_search_greatest(struct kt_walk *walk, uint32_t claimed) {
  struct kt_neighbours rightmost = kt_distinguished_around(walk, walk->size);
  uint64_t position = rightmost.has_before ? rightmost.before : search_tree_root(walk->size);
  struct kt_terminal terminal = {0};
  enum kt_order order = KT_LESS;
  do {
    order = kt_walk_ladder(walk, position, claimed, KT_OMIT_REDUNDANT);
    if (order == KT_EQUAL && !terminal.found) {
      terminal = found_at(walk, position);
    }
  } while (order != KT_GREATER && search_tree_right(position, walk->size, &position));

  if (order == KT_GREATER || (order == KT_LESS && claimed != 0)) {
    kt_walk_fail(walk, STATUS_KT_BAD_LADDER,
                 "the log claims that version %" PRIu32 " is the greatest, and entry %" PRIu64
                 " shows otherwise",
                 claimed, position);
  }
  return terminal;
}

/* What a binary search has met so far. */
struct descent {
  bool met_expired;
  bool anchored;   /* an unexpired distinguished entry lies to the left, for the owner to check */
  bool overshot;   /* an entry had a greater version, */
  uint64_t beyond; /* and this is the leftmost such */
};

static bool require_unexpired(struct kt_walk *walk, const struct descent *descent,
                              uint32_t target) {
  if (descent->met_expired && !descent->anchored) {
    kt_walk_fail(walk, STATUS_KT_EXPIRED,
                 "version %" PRIu32 " was replaced longer ago than the log's maximum lifetime",
                 target);
  }
  return kt_walk_ok(walk);
}

/* Step 6: the target was never the greatest, as when one entry added several versions. */
static struct kt_terminal look_beyond(struct kt_walk *walk, const struct descent *descent,
                                      uint32_t target) {
  if (descent->overshot && require_unexpired(walk, descent, target) &&
      kt_walk_lookup(walk, descent->beyond, &(struct kt_versions){{target}, 1})) {
    return found_at(walk, descent->beyond);
  }
  return (struct kt_terminal){0};
}

struct kt_terminal kt_search_fixed(struct kt_walk *walk, uint32_t target) {
  struct descent descent = {0};
  struct kt_cursor at = kt_cursor_root(walk);
  for (bool more = true; more && kt_walk_ok(walk);) {
    if (kt_walk_expired(walk, at.position)) {
      descent.met_expired = true;
      more = kt_cursor_right(walk, &at, &at);
      continue;
    }
    enum kt_order order = kt_walk_ladder(walk, at.position, target, KT_OMIT_REDUNDANT);
    if (order == KT_GREATER) {
      descent.overshot = true;
      descent.beyond = at.position;
      more = kt_cursor_left(walk, &at, &at);
      continue;
    }
    descent.anchored |= kt_is_distinguished(walk, &at);
    if (order == KT_EQUAL) {
      require_unexpired(walk, &descent, target);
      return found_at(walk, at.position);
    }
    more = kt_cursor_right(walk, &at, &at);
  }
  return look_beyond(walk, &descent, target);
}
