/* Checking that a label's new versions were inserted where and as the log says. */
#include <inttypes.h>

#include "kt/proof/algorithms.h"
#include "kt/proof/distinguished.h"
#include "tree/search_tree.h"

/* Notes the inclusions that a search for the label's `before` versions would meet at an entry. */
static void assume_searched(struct kt_walk *walk, uint64_t position, uint64_t before) {
  uint64_t present = kt_walk_versions_at(walk, position);
  struct kt_versions ladder = kt_ladder_for_count(before);
  for (size_t i = 0; i < ladder.count; i++) {
    if (ladder.items[i] < present) {
      kt_walk_assume(walk, position, ladder.items[i], true);
    }
  }
}

/* Steps 1 and 2: a search in the tree that ends before `position` finds nothing new. Owner
 * monitoring covers its distinguished entry, and earlier updates those that lack a version. */
static void search_previous_tree(struct kt_walk *walk, uint64_t position, uint64_t before,
                                 const struct kt_neighbours *distinguished) {
  uint64_t frontier[LOG_TREE_LEVELS];
  size_t count = search_tree_frontier(position, frontier);
  for (size_t i = 0; i < count; i++) {
    if (distinguished->has_before && frontier[i] < distinguished->before) {
      continue;
    }
    if ((distinguished->has_before && frontier[i] == distinguished->before) ||
        kt_walk_versions_at(walk, frontier[i]) < before) {
      assume_searched(walk, frontier[i], before);
    } else {
      kt_walk_expect_count(walk, frontier[i], before, KT_OMIT_REDUNDANT);
    }
  }
}

static void include_the_rest(struct kt_walk *walk, uint64_t position, uint64_t before,
                             uint64_t after) {
  struct kt_versions ladder = kt_ladder_for_count(after);
  struct kt_versions rest = {0};
  for (uint64_t version = before; version < after; version++) {
    if (!kt_versions_contain(&ladder, (uint32_t)version)) {
      rest.items[rest.count++] = (uint32_t)version;
    }
  }
  if (!kt_walk_lookup(walk, position, &rest)) {
    kt_walk_fail(walk, STATUS_KT_BAD_LADDER,
                 "log entry %" PRIu64 " lacks a version that the log says it added", position);
  }
}

bool kt_check_update(struct kt_walk *walk, uint64_t position, uint64_t before, uint64_t after) {
  struct kt_neighbours distinguished = kt_distinguished_around(walk, position);
  search_previous_tree(walk, position, before, &distinguished);
  bool is_distinguished = distinguished.has_from && distinguished.from == position;
  if (!is_distinguished) {
    kt_walk_expect_count(walk, position, after, KT_OMIT_REDUNDANT);
  }
  include_the_rest(walk, position, before, after);
  return is_distinguished;
}
