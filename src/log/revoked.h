/* The set of revoked certificates, and the evidence for each: the Revocation that was submitted. */
#ifndef VITRINE_LOG_REVOKED_H
#define VITRINE_LOG_REVOKED_H

#include "log/chains.h"

/* The id of the evidence against a certificate, or 0 if it is not revoked. */
MUST_CHECK enum status revoked_lookup(struct ledger *ledger, const struct hash *certificate_id,
                                      uint64_t *evidence, struct error *err);
/* STATUS_REVOKED if any of the chain's certificates is. */
MUST_CHECK enum status revoked_check_chain(struct ledger *ledger,
                                           const struct accepted_chain *accepted,
                                           struct error *err);
/* Moves the ids that are not revoked yet to the front, and sets `count` to their number. */
MUST_CHECK enum status revoked_filter(struct ledger *ledger, struct hash *ids, size_t *count,
                                      struct error *err);

struct revoked_evidence {
  uint64_t id;            /* 0 until it is stored */
  struct span revocation; /* encoded */
};

/* Adds certificates that are not in the set. The evidence is stored once, however often this is
 * called with it, and is kept while a certificate in the set cites it. */
MUST_CHECK enum status revoked_add(struct ledger *ledger, const struct hash *ids, size_t count,
                                   struct revoked_evidence *evidence, struct error *err);
MUST_CHECK enum status revoked_forget(struct ledger *ledger, const struct hash *certificate_id,
                                      struct error *err);

MUST_CHECK enum status revoked_load_evidence(struct ledger *ledger, uint64_t id,
                                             struct span *revocation, struct error *err);

#endif
