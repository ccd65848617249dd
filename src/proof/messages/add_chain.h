/* POST /add-chain (draft section 6.2). */
#ifndef VITRINE_PROOF_MESSAGES_ADD_CHAIN_H
#define VITRINE_PROOF_MESSAGES_ADD_CHAIN_H

#include "base/certificate.h"
#include "proof/messages/combined_proof.h"
#include "proof/messages/subtree_proof.h"
#include "proof/messages/tree_head.h"

struct add_chain_request {
  uint64_t tree_size;
  const uint32_t *subtree_sizes; /* one for each reference id */
  struct span reference_ids;
  struct chain chain;
  struct span signature;
};

MUST_CHECK enum status add_chain_request_decode(struct span input, struct arena *arena,
                                                struct add_chain_request *request,
                                                struct error *err);
void add_chain_request_write(struct writer *w, const struct add_chain_request *request);

/* If the head's type is HEAD_STANDARD, only the token is present. */
struct add_chain_response {
  struct tree_head head;
  struct combined_proof combined;
  struct prefix_proof prefix;
  struct subtree_proofs subtrees;
  struct span bearer_token;
};

MUST_CHECK enum status add_chain_response_decode(struct span input, struct arena *arena,
                                                 struct add_chain_response *response,
                                                 struct error *err);
void add_chain_response_write(struct writer *w, const struct add_chain_response *response);

#endif
