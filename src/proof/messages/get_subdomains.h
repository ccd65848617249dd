/* GET /get-subdomains (draft section 6.6). Our Subdomain also has the subtree's root. */
#ifndef VITRINE_PROOF_MESSAGES_GET_SUBDOMAINS_H
#define VITRINE_PROOF_MESSAGES_GET_SUBDOMAINS_H

#include "base/name.h"
#include "proof/messages/domain_certificates.h"
#include "tree/prefix_tree.h"

struct subdomain {
  struct search_key key;
  struct domain_certificates state;
};

struct get_subdomains_response {
  struct prefix_proof prefix;
  const struct subdomain *subdomains; /* in path order */
  size_t count;
};

MUST_CHECK enum status get_subdomains_response_decode(struct span input, struct arena *arena,
                                                      struct get_subdomains_response *response,
                                                      struct error *err);
void get_subdomains_response_write(struct writer *w,
                                   const struct get_subdomains_response *response);

#endif
