/* SHA-256, the hash of both cipher suites. It cannot fail, allocates nothing and fetches nothing.
 */
#ifndef VITRINE_BASE_HASH_H
#define VITRINE_BASE_HASH_H

#include "base/span.h"

enum {
  HASH_SIZE = 32
};

/* Has no padding and no alignment, so an array of these can alias bytes from the wire. */
struct hash {
  uint8_t bytes[HASH_SIZE];
};

struct hash hash_of(struct span data);
/* The hash of the parts, one after another. */
struct hash hash_concat(const struct span *parts, size_t count);
/* H(tag ‖ left ‖ right), the shape of most Merkle nodes. */
struct hash hash_tagged_pair(uint8_t tag, const struct hash *left, const struct hash *right);

static inline struct span hash_span(const struct hash *hash) {
  return span_of(hash->bytes, HASH_SIZE);
}

static inline int hash_compare(const struct hash *a, const struct hash *b) {
  return memcmp(a->bytes, b->bytes, HASH_SIZE);
}

static inline bool hash_equal(const struct hash *a, const struct hash *b) {
  return hash_compare(a, b) == 0;
}

static inline bool hash_is_zero(const struct hash *hash) {
  return hash_equal(hash, &(struct hash){{0}});
}

/* Bit `index` (below 256), counted from the high bit of the first byte. */
static inline unsigned hash_bit(const struct hash *hash, unsigned index) {
  return (hash->bytes[index / 8] >> (7 - index % 8)) & 1;
}

/* hash_compare for qsort and bsearch, over hashes or structures that start with one. */
int hash_order(const void *a, const void *b);

/* How many leading bits two values share: 256 if they are equal. */
unsigned hash_common_bits(const struct hash *a, const struct hash *b);

/* Fibonacci hashing: a slot for an object in a table of 2^bits. */
static inline size_t hash_address(const void *object, unsigned bits) {
  return (size_t)((uintptr_t)object * UINT64_C(0x9E3779B97F4A7C15) >> (64 - bits));
}

#endif
