/* GET /refresh-proof (draft section 6.3). */
#ifndef VITRINE_PROOF_MESSAGES_REFRESH_PROOF_H
#define VITRINE_PROOF_MESSAGES_REFRESH_PROOF_H

#include "proof/messages/subtree_proof.h"
#include "tree/prefix_tree.h"

struct refresh_proof_response {
  struct prefix_proof prefix;
  struct subtree_proofs subtrees;
};

MUST_CHECK enum status refresh_proof_response_decode(struct span input, struct arena *arena,
                                                     struct refresh_proof_response *response,
                                                     struct error *err);
void refresh_proof_response_write(struct writer *w, const struct refresh_proof_response *response);

#endif
