/* Binary ladders (section 5): the versions whose lookups pin down a label's greatest one. */
#ifndef VITRINE_KT_LADDER_H
#define VITRINE_KT_LADDER_H

#include "base/span.h"

enum {
  /* 33 steps up, and 31 down. */
  KT_MAX_LADDER = 64,
  /* What one message can hold, and one PrefixProof. */
  KT_MAX_VERSIONS = 255,
  /* The versions of a label that one log entry may add: with a ladder, they fit in a message. */
  KT_MAX_NEW_VERSIONS = 128,
};

struct kt_versions {
  uint32_t items[KT_MAX_VERSIONS];
  size_t count;
};

bool kt_versions_contain(const struct kt_versions *versions, uint32_t version);

/* The ladder that shows `greatest` to be the greatest version, in the order of its lookups. */
struct kt_versions kt_ladder(uint32_t greatest);

/* Where a label may not exist yet, its state is its number of versions: one more than the
 * greatest. This is the ladder for that state, which for none is version 0 alone. */
struct kt_versions kt_ladder_for_count(uint64_t count);

/* The versions whose VRF proofs an owner needs as its label grows from `before` versions to
 * `after`, by at most KT_MAX_NEW_VERSIONS (section 9.1). Ascending. */
struct kt_versions kt_ladder_for_update(uint64_t before, uint64_t after);

/* Those that a new owner needs, given the greatest version at each of up to 64 log entries
 * (section 8.3). Ascending; `out` has room for KT_MAX_LADDER * (count + 1). Returns how many. */
size_t kt_ladder_for_owner(const uint32_t *greatest, size_t count, uint32_t *out);

#endif
