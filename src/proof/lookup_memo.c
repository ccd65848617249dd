/* Keeps the hash of everything that each successful check depended on. */
#include "proof/lookup_memo.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/hash_cache.h"
#include "proof/lookup.h"

struct lookup_memo {
  /* A try-lock: a thread that finds it taken does without the memo, as does a child that is forked
   * while it is held. */
  atomic_flag in_use;
  struct hash_cache digests;
};

struct lookup_memo *lookup_memo_new(void) {
  struct lookup_memo *memo = calloc(1, sizeof(*memo));
  if (memo != NULL) {
    atomic_flag_clear(&memo->in_use);
  }
  return memo;
}

/* In such a child the table may be half replaced, and is left alone. */
void lookup_memo_free(struct lookup_memo *memo) {
  if (memo != NULL && !atomic_flag_test_and_set(&memo->in_use)) {
    hash_cache_clear(&memo->digests);
  }
  free(memo);
}

/* The encoding tells its own length, so the parts cannot be mistaken for others. */
static struct hash digest_of(const struct prefix_proof *proof, const struct prefix_leaf *leaves,
                             size_t count, const struct hash *root) {
  const struct span parts[] = {hash_span(root), proof->bitmap_encoding,
                               span_of(leaves, count * sizeof(*leaves))};
  return hash_concat(parts, COUNT_OF(parts));
}

static bool recall(struct lookup_memo *memo, const struct hash *digest) {
  bool found = false;
  if (!atomic_flag_test_and_set(&memo->in_use)) {
    found = hash_cache_has(&memo->digests, digest);
    atomic_flag_clear(&memo->in_use);
  }
  return found;
}

static void remember(struct lookup_memo *memo, const struct hash *digest) {
  if (!atomic_flag_test_and_set(&memo->in_use)) {
    hash_cache_add(&memo->digests, digest);
    atomic_flag_clear(&memo->in_use);
  }
}

enum status lookup_check(struct lookup_memo *memo, const struct prefix_proof *proof,
                         struct prefix_leaf *leaves, size_t count, const struct hash *root) {
  bool memorable = memo != NULL && proof->bitmap_encoding.len > 0;
  struct hash digest = memorable ? digest_of(proof, leaves, count, root) : (struct hash){{0}};
  if (memorable && recall(memo, &digest)) {
    return STATUS_OK;
  }
  struct hash computed;
  enum status status = lookup_evaluate(proof, leaves, count, &computed, NULL, NULL);
  if (status != STATUS_OK) {
    return status;
  }
  if (!hash_equal(&computed, root)) {
    return STATUS_ROOT_MISMATCH;
  }
  if (memorable) {
    remember(memo, &digest);
  }
  return STATUS_OK;
}
