/* POST /add-revocation and GET /get-revocations (draft sections 6.7 and 6.8). */
#ifndef VITRINE_PROOF_MESSAGES_REVOCATION_H
#define VITRINE_PROOF_MESSAGES_REVOCATION_H

#include "base/certificate.h"

enum revocation_type {
  REVOCATION_CRL = 1,
  REVOCATION_OCSP = 2,
  REVOCATION_KEY_HOLDER = 3,
};

/* Also the whole of an AddRevocationRequest. */
struct revocation {
  enum revocation_type type;
  struct chain chain; /* the issuing CA's, possibly empty; for a key holder, the revoked one */
  struct span data;   /* the DER object, or the key holder's signature */
};

MUST_CHECK enum status revocation_decode(struct span input, struct arena *arena,
                                         struct revocation *revocation, struct error *err);
void revocation_write(struct writer *w, const struct revocation *revocation);

struct get_revocations_response {
  const struct revocation *revocations;
  size_t count;
  bool has_next;
  uint32_t next;
};

MUST_CHECK enum status get_revocations_response_decode(struct span input, struct arena *arena,
                                                       struct get_revocations_response *response,
                                                       struct error *err);
void get_revocations_response_write(struct writer *w,
                                    const struct get_revocations_response *response);

#endif
