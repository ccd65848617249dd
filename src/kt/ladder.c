/* The versions in each kind of binary ladder. */
#include "kt/ladder.h"

#include <stdlib.h>

bool kt_versions_contain(const struct kt_versions *versions, uint32_t version) {
  for (size_t i = 0; i < versions->count; i++) {
    if (versions->items[i] == version) {
      return true;
    }
  }
  return false;
}

/* Above the greatest possible version there is nothing to look up. */
static void add_step(struct kt_versions *ladder, uint64_t version) {
  if (version <= UINT32_MAX) {
    ladder->items[ladder->count++] = (uint32_t)version;
  }
}

struct kt_versions kt_ladder(uint32_t greatest) {
  struct kt_versions ladder = {0};
  uint64_t present = 0;
  uint64_t absent = 0;
  for (; absent <= greatest; absent = 2 * absent + 1) {
    add_step(&ladder, absent);
    present = absent;
  }
  add_step(&ladder, absent);
  while (present + 1 < absent) {
    uint64_t middle = (present + absent) / 2;
    add_step(&ladder, middle);
    *(middle <= greatest ? &present : &absent) = middle;
  }
  return ladder;
}

struct kt_versions kt_ladder_for_count(uint64_t count) {
  return count == 0 ? (struct kt_versions){.count = 1} : kt_ladder((uint32_t)(count - 1));
}

static int compare_versions(const void *a, const void *b) {
  uint32_t left = *(const uint32_t *)a;
  uint32_t right = *(const uint32_t *)b;
  return (left > right) - (left < right);
}

static size_t sort_unique(uint32_t *versions, size_t count) {
  qsort(versions, count, sizeof(*versions), compare_versions);
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    if (kept == 0 || versions[kept - 1] != versions[i]) {
      versions[kept++] = versions[i];
    }
  }
  return kept;
}

struct kt_versions kt_ladder_for_update(uint64_t before, uint64_t after) {
  struct kt_versions wanted = kt_ladder_for_count(after);
  for (uint64_t version = before; version < after; version++) {
    add_step(&wanted, version);
  }
  struct kt_versions known = kt_ladder_for_count(before);
  struct kt_versions needed = {0};
  for (size_t i = 0; i < wanted.count; i++) {
    if (!kt_versions_contain(&known, wanted.items[i])) {
      add_step(&needed, wanted.items[i]);
    }
  }
  needed.count = sort_unique(needed.items, needed.count);
  return needed;
}

size_t kt_ladder_for_owner(const uint32_t *greatest, size_t count, uint32_t *out) {
  size_t total = 1;
  out[0] = 0;
  for (size_t i = 0; i < count; i++) {
    struct kt_versions ladder = kt_ladder(greatest[i]);
    memcpy(out + total, ladder.items, ladder.count * sizeof(*out));
    total += ladder.count;
  }
  return sort_unique(out, total);
}
