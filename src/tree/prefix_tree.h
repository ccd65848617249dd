/* The prefix tree, which maps 256-bit paths to commitments (KT sections 3.3 and 12.2), and its
 * proofs. An empty tree or child is 32 zero bytes, and a leaf sits as high as its neighbours allow.
 */
#ifndef VITRINE_TREE_PREFIX_TREE_H
#define VITRINE_TREE_PREFIX_TREE_H

#include "base/wire.h"

enum {
  /* A result's depth is one byte, so two paths may share at most 254 leading bits. */
  PREFIX_DEEPEST = 255,
  PREFIX_MAX_RESULTS = 255,
};

struct prefix_leaf {
  struct hash path;
  struct hash commitment;
};

static inline struct hash prefix_leaf_hash(const struct prefix_leaf *leaf) {
  return hash_tagged_pair(2, &leaf->path, &leaf->commitment);
}

static inline struct hash prefix_parent_hash(const struct hash *left, const struct hash *right) {
  return hash_tagged_pair(3, left, right);
}

enum prefix_result_type {
  PREFIX_INCLUSION = 1,
  PREFIX_NON_INCLUSION_LEAF = 2,
  PREFIX_NON_INCLUSION_PARENT = 3,
};

struct prefix_result {
  enum prefix_result_type type;
  uint8_t depth; /* of the leaf, or of the empty child */
  /* The other leaf, for PREFIX_NON_INCLUSION_LEAF. A prover also sets it for an inclusion. */
  struct prefix_leaf leaf;
};

struct prefix_proof {
  const struct prefix_result *results; /* in the order of the lookups */
  size_t result_count;
  const struct hash *elements; /* empty nodes included, as zeros */
  size_t element_count;
  struct span bitmap_encoding; /* the bytes that it was read from, if it was, in that encoding */
};

enum prefix_encoding {
  PREFIX_ENCODING_BITMAP, /* ours: a bitmap stands in for the empty elements */
  PREFIX_ENCODING_KT,
};

void prefix_proof_read(struct reader *r, enum prefix_encoding encoding, struct prefix_proof *proof);
void prefix_proof_write(struct writer *w, enum prefix_encoding encoding,
                        const struct prefix_proof *proof);

/* These values are written to files: never renumber them. */
enum prefix_kind {
  PREFIX_EMPTY,
  PREFIX_LEAF,
  PREFIX_PARENT,
  PREFIX_OPAQUE, /* only its value is known */
};

/* A prover's place in a tree. `node` and `tag` are private to the source. */
struct prefix_cursor {
  enum prefix_kind kind;
  const struct prefix_leaf *leaf; /* for PREFIX_LEAF */
  const void *node;
  uint64_t tag;
};

/* One version of a tree, for a prover. Cursors must stay valid until the proof is made. A source
 * may call a node PREFIX_PARENT without loading it, but must know a leaf when it gives one. */
struct prefix_source {
  enum status (*root)(void *context, struct prefix_cursor *root);
  enum status (*children)(void *context, const struct prefix_cursor *parent, unsigned depth,
                          struct prefix_cursor children[2]);
  /* Asked only for the proof's elements, and never for an empty one. */
  enum status (*value)(void *context, const struct prefix_cursor *node, unsigned depth,
                       struct hash *value);
  void *context;
};

/* Looks up 1 to PREFIX_MAX_RESULTS paths, in any order. STATUS_MISSING_NODE if a search meets an
 * opaque node. */
MUST_CHECK enum status prefix_tree_prove(const struct prefix_source *source,
                                         const struct hash *paths, size_t count,
                                         struct arena *arena, struct prefix_proof *proof);

struct partial_prefix;

/* Computes the root that the proof describes, which means nothing until the caller has
 * authenticated it. The caller also judges the results' types: a lookup's commitment is used only
 * if its result is an inclusion. With `shown` not NULL, the nodes met are built in the arena. */
MUST_CHECK enum status prefix_tree_evaluate(const struct prefix_proof *proof,
                                            const struct prefix_leaf *lookups, size_t count,
                                            struct hash *root, struct arena *arena,
                                            const struct partial_prefix **shown);

#endif
