/* Turns files and keys into the revocations that logs take. */
#ifndef VITRINE_MONITOR_REVOKE_H
#define VITRINE_MONITOR_REVOKE_H

#include "pki/bundle.h"
#include "pki/identity.h"
#include "proof/messages/revocation.h"

/* Zero-initialise to get an empty batch, and free its arena afterwards. */
struct revoke_batch {
  struct revocation *items;
  size_t count;
  size_t idle; /* how many of them are CRLs that revoke nothing */
  struct arena arena;
};

/* Adds each CRL or OCSP response in a file. `issuer` may be NULL; otherwise it is a chain that
 * holds the issuing CA, for logs that do not know it, and the signature is checked here too. An
 * OCSP response that does not say "revoked" is STATUS_WRONG_FILE. */
MUST_CHECK enum status revoke_batch_add_file(struct revoke_batch *batch, enum pki_kind kind,
                                             const char *path, const struct chain *issuer,
                                             struct error *err);
/* Adds the key holder's revocation of its own leaf. */
MUST_CHECK enum status revoke_batch_add_own(struct revoke_batch *batch,
                                            const struct pki_identity *identity, struct error *err);

#endif
