/* Search keys in a prefix tree, and chains in their Certificate Subtrees: the two steps between a
 * certificate and a prefix root. */
#ifndef VITRINE_PROOF_LOOKUP_H
#define VITRINE_PROOF_LOOKUP_H

#include "proof/messages/subtree_proof.h"
#include "tree/partial_prefix.h"

/* Sorts `paths`, as our proofs list their results by path, and looks them up.
 * STATUS_NOT_INCLUDED if one is absent. */
MUST_CHECK enum status lookup_prove(const struct prefix_source *source, struct hash *paths,
                                    size_t count, struct arena *arena, struct prefix_proof *proof);
/* Sorts `leaves` likewise, requires each to be included, and goes on as prefix_tree_evaluate. */
MUST_CHECK enum status lookup_evaluate(const struct prefix_proof *proof, struct prefix_leaf *leaves,
                                       size_t count, struct hash *root, struct arena *arena,
                                       const struct partial_prefix **shown);

/* What a SubtreeInclusionProof shows besides its subtree's root. */
struct subtree_query {
  const struct hash *chain_hash; /* the leaf to prove; NULL for none */
  uint32_t retained_size;
  const uint64_t *cuts; /* those at or above the subtree's size add nothing */
  size_t cut_count;
};

/* A prover's access to one version of one Certificate Subtree. */
struct subtree_source {
  uint32_t size;
  struct exclusions exclusions;
  uint32_t position; /* the chain's last; unused if no leaf is proven */
  struct node_source nodes;
};

/* The proof borrows the source's exclusions. */
MUST_CHECK enum status subtree_prove(const struct subtree_query *query,
                                     const struct subtree_source *source, struct arena *arena,
                                     struct subtree_proof *proof);
/* Checks that the proof's numbers agree, and computes the state that it describes. Whether the
 * position is excluded is for the caller to judge, once the state is authenticated. The verifier's
 * leaf values are ignored. */
MUST_CHECK enum status subtree_evaluate(const struct subtree_query *query,
                                        const struct subtree_proof *proof,
                                        const struct log_verifier *verifier,
                                        struct full_subtrees *subtree,
                                        struct domain_certificates *state);

#endif
