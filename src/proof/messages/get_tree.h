/* GET /get-tree (draft section 6.1). */
#ifndef VITRINE_PROOF_MESSAGES_GET_TREE_H
#define VITRINE_PROOF_MESSAGES_GET_TREE_H

#include "proof/messages/combined_proof.h"
#include "proof/messages/tree_head.h"

struct get_tree_response {
  struct tree_head head;
  struct combined_proof combined;
};

MUST_CHECK enum status get_tree_response_decode(struct span input, struct arena *arena,
                                                struct get_tree_response *response,
                                                struct error *err);
void get_tree_response_write(struct writer *w, const struct get_tree_response *response);

#endif
