/* A CA's signed statement of what it has revoked: a CRL or an OCSP response. */
#ifndef VITRINE_PKI_STATEMENT_H
#define VITRINE_PKI_STATEMENT_H

#include "pki/bundle.h"

struct pki_statement;

/* `kind` is PKI_CRL or PKI_OCSP. The DER is not borrowed. An OCSP error response, and a critical
 * extension that is not understood, are STATUS_MALFORMED. */
MUST_CHECK enum status pki_statement_parse(enum pki_kind kind, struct span der,
                                           struct pki_statement **statement, struct error *err);
void pki_statement_free(struct pki_statement *statement);

/* Whether it says that any certificate is revoked for good, whoever signed it. */
bool pki_statement_revokes(const struct pki_statement *statement);

/* To find the issuer among many CAs, file each under all of its lookup keys: one for each digest
 * that may name it. A statement's key is one of its issuer's. CAs may share keys, so try each. */
enum {
  PKI_LOOKUP_KEYS = 4
};
MUST_CHECK enum status pki_ca_lookup_keys(const X509 *ca, struct hash keys[PKI_LOOKUP_KEYS]);
struct hash pki_statement_lookup_key(const struct pki_statement *statement);

/* The pki_certificate_id of each certificate that is revoked for good. */
struct pki_revoked {
  const struct hash *ids;
  size_t count;
};

/* Checks that `ca`, which the caller trusts, made the statement, and lists what it revokes. That
 * leaves out holds, removeFromCRL, and other issuers' entries in an indirect CRL; it may be
 * nothing. Age does not matter, as revocation is final, but a delegated OCSP responder must be
 * valid at `now`, unless that is 0. Refusals are STATUS_WRONG_ISSUER and STATUS_BAD_SIGNATURE. */
MUST_CHECK enum status pki_statement_verify(struct pki_statement *statement, X509 *ca, uint64_t now,
                                            struct arena *arena, struct pki_revoked *revoked,
                                            struct error *err);

#endif
