/* Precertificates: v1's poisoned certificates (RFC 6962, section 3.1) and v2's CMS objects (RFC
 * 9162, section 3.2). One that breaks its profile is STATUS_CT_BAD_SUBMISSION. */
#ifndef VITRINE_CT_PRECERT_H
#define VITRINE_CT_PRECERT_H

#include "base/certificate.h"

/* Whether the bytes are a certificate with v1's poison extension. */
bool ct_precert_is_v1(struct span der);

/* Gives the TBSCertificate that will be issued, and the CA that will issue it: the first of
 * `issuers` or, after a Precertificate Signing Certificate, the second. */
MUST_CHECK enum status ct_precert_v1_open(struct span precert, const struct chain *issuers,
                                          struct arena *arena, struct span *tbs,
                                          struct span *issuer, struct error *err);

/* Checks the profile. The TBSCertificate borrows from the input. */
MUST_CHECK enum status ct_precert_v2_open(struct span precert, struct span *tbs, struct error *err);
/* Checks that `issuer` signed the precertificate, and is the CA that it names. */
MUST_CHECK enum status ct_precert_v2_verify(struct span precert, X509 *issuer, struct error *err);

#endif
