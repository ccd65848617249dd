/* POST /resolve: the service that section 7.2 of the draft names without defining it. */
#ifndef VITRINE_PROOF_MESSAGES_RESOLVE_H
#define VITRINE_PROOF_MESSAGES_RESOLVE_H

#include "base/name.h"
#include "proof/messages/transparency_proof.h"

/* A Past key, and the size of its subtree that the client retained. */
struct sized_key {
  struct search_key key;
  uint32_t size;
};

struct resolve_request {
  uint64_t tree_size;           /* of the provisional head */
  const struct sized_key *keys; /* strictly ascending */
  size_t count;
};

MUST_CHECK enum status resolve_request_decode(struct span input, struct arena *arena,
                                              struct resolve_request *request, struct error *err);
void resolve_request_write(struct writer *w, const struct resolve_request *request);

/* The response is a StandardProof whose keys are all past-only. */
MUST_CHECK enum status resolve_response_decode(struct span input, struct arena *arena,
                                               struct proof_body *response, struct error *err);
void resolve_response_write(struct writer *w, const struct proof_body *response);

#endif
