/* GET /get-certificates (draft section 6.5). */
#ifndef VITRINE_PROOF_MESSAGES_GET_CERTIFICATES_H
#define VITRINE_PROOF_MESSAGES_GET_CERTIFICATES_H

#include "base/certificate.h"
#include "tree/log_tree.h"

struct get_certificates_response {
  bool has_start;              /* the request had `start`, so `before` is absent */
  struct full_subtrees before; /* the subtree up to first_valid, which is its size */
  const struct chain *leaves;
  size_t leaf_count;
};

MUST_CHECK enum status get_certificates_response_decode(struct span input, bool has_start,
                                                        struct arena *arena,
                                                        struct get_certificates_response *response,
                                                        struct error *err);
void get_certificates_response_write(struct writer *w,
                                     const struct get_certificates_response *response);

#endif
