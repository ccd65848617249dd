/* POST /issue-token (draft section 6.4). */
#ifndef VITRINE_PROOF_MESSAGES_ISSUE_TOKEN_H
#define VITRINE_PROOF_MESSAGES_ISSUE_TOKEN_H

#include "base/certificate.h"

struct issue_token_request {
  struct chain chain;
  struct span signature;
};

MUST_CHECK enum status issue_token_request_decode(struct span input, struct arena *arena,
                                                  struct issue_token_request *request,
                                                  struct error *err);
void issue_token_request_write(struct writer *w, const struct issue_token_request *request);

struct issue_token_response {
  struct span bearer_token;
};

MUST_CHECK enum status issue_token_response_decode(struct span input, struct arena *arena,
                                                   struct issue_token_response *response,
                                                   struct error *err);
void issue_token_response_write(struct writer *w, const struct issue_token_response *response);

#endif
