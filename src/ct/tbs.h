/* The TBSCertificate as bytes. Logs sign an edited copy of it, in which everything else must stay
 * exactly as the CA encoded it, so it is cut and joined rather than decoded and encoded again. */
#ifndef VITRINE_CT_TBS_H
#define VITRINE_CT_TBS_H

#include <openssl/x509.h>

#include "base/wire.h"

enum ct_extension {
  CT_EXTENSION_AUTHORITY_KEY,
  CT_EXTENSION_ALT_NAMES,
  CT_EXTENSION_PRECERT_POISON,    /* RFC 6962, section 3.1 */
  CT_EXTENSION_SCT_LIST,          /* RFC 6962, section 3.3 */
  CT_EXTENSION_OCSP_SCT_LIST,     /* the same in an OCSP response */
  CT_EXTENSION_TRANSPARENCY_INFO, /* RFC 9162, section 7.1 */
  CT_EXTENSION_COUNT
};

/* The contents of the extension's OBJECT IDENTIFIER. */
struct span ct_extension_oid(enum ct_extension extension);

/* Each span is a whole element, with its tag and length, unless it says otherwise. */
struct ct_tbs {
  struct span der;
  struct span fields; /* the contents of `der`, up to the extensions */
  struct span signature_algorithm;
  struct span issuer;
  struct span subject;
  struct span public_key;
  struct span extensions; /* the contents of their SEQUENCE */
  struct ct_known_extension {
    struct span der;   /* empty if absent */
    struct span value; /* the contents of extnValue */
    bool critical;
  } known[CT_EXTENSION_COUNT];
};

/* Both refuse a known extension that appears twice. The result borrows from the input. */
MUST_CHECK enum status ct_tbs_parse(struct span der, struct ct_tbs *tbs, struct error *err);
MUST_CHECK enum status ct_tbs_of_certificate(struct span certificate, struct ct_tbs *tbs,
                                             struct error *err);

static inline bool ct_tbs_has(const struct ct_tbs *tbs, enum ct_extension extension) {
  return tbs->known[extension].der.len > 0;
}

struct ct_tbs_edit {
  bool remove[CT_EXTENSION_COUNT];
  /* A Precertificate Signing Certificate, whose issuer and authority key identifier replace the
   * TBSCertificate's own. May be NULL. */
  const struct ct_tbs *signer;
};

MUST_CHECK enum status ct_tbs_edit(const struct ct_tbs *tbs, const struct ct_tbs_edit *edit,
                                   struct arena *arena, struct span *der, struct error *err);

/* A certificate with an empty signature, through which OpenSSL can read a bare TBSCertificate.
 * NULL if it does not parse. The caller frees it with X509_free. */
X509 *ct_tbs_to_x509(struct span der);

/* Reads the next DER element, which must have the identifier octet `tag`. Returns its contents, and
 * the whole of it in `element` unless that is NULL. */
struct span ct_read_der(struct reader *r, uint8_t tag, struct span *element);
bool ct_der_next_is(const struct reader *r, uint8_t tag);

enum ct_der_tag {
  CT_DER_SEQUENCE = V_ASN1_CONSTRUCTED | V_ASN1_SEQUENCE,
  CT_DER_SET = V_ASN1_CONSTRUCTED | V_ASN1_SET,
  CT_DER_IMPLICIT = V_ASN1_CONTEXT_SPECIFIC,                      /* plus the tag's number */
  CT_DER_EXPLICIT = V_ASN1_CONTEXT_SPECIFIC | V_ASN1_CONSTRUCTED, /* likewise */
};

#endif
