/* The two forms of precertificate. OpenSSL verifies CMS, but shows too little of a SignedData to
 * check v2's profile, so its outline is read here. */
#include "ct/precert.h"

#include <openssl/cms.h>
#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "ct/tbs.h"

#define OID_SIGNED_DATA "\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"
#define OID_CONTENT_TYPE "\x2a\x86\x48\x86\xf7\x0d\x01\x09\x03"
#define OID_SHA256 "\x60\x86\x48\x01\x65\x03\x04\x02\x01"
#define OID_PRECERTIFICATE "\x2b\x65\x4e"
#define CMS_VERSION_3 "\x03"

bool ct_precert_is_v1(struct span der) {
  struct ct_tbs tbs;
  return ct_tbs_of_certificate(der, &tbs, NULL) == STATUS_OK &&
         ct_tbs_has(&tbs, CT_EXTENSION_PRECERT_POISON);
}

static bool is_signing_certificate(struct span der) {
  /* Parsing is dear, and an ordinary CA does not so much as mention the purpose. */
  const ASN1_OBJECT *purpose = OBJ_nid2obj(NID_ct_precert_signer);
  if (memmem(der.data, der.len, OBJ_get0_data(purpose), OBJ_length(purpose)) == NULL) {
    return false;
  }
  X509 *certificate = certificate_parse(der);
  ERR_set_mark();
  EXTENDED_KEY_USAGE *usages =
      certificate == NULL ? NULL : X509_get_ext_d2i(certificate, NID_ext_key_usage, NULL, NULL);
  ERR_pop_to_mark();
  bool found = false;
  for (int i = 0; i < sk_ASN1_OBJECT_num(usages); i++) {
    found |= OBJ_cmp(sk_ASN1_OBJECT_value(usages, i), purpose) == 0;
  }
  EXTENDED_KEY_USAGE_free(usages);
  X509_free(certificate);
  return found;
}

static enum status check_poison(const struct ct_tbs *tbs, struct error *err) {
  static const uint8_t null[] = {V_ASN1_NULL, 0};
  const struct ct_known_extension *poison = &tbs->known[CT_EXTENSION_PRECERT_POISON];
  if (!ct_tbs_has(tbs, CT_EXTENSION_PRECERT_POISON)) {
    return fail(err, STATUS_CT_BAD_SUBMISSION, "not a precertificate: it has no poison extension");
  }
  if (!poison->critical || !span_equal(poison->value, span_of(null, sizeof(null)))) {
    return fail(err, STATUS_CT_BAD_SUBMISSION,
                "a precertificate's poison extension must be critical and hold NULL");
  }
  return STATUS_OK;
}

static enum status open_signer(const struct ct_tbs *precert, struct span der, struct ct_tbs *signer,
                               struct error *err) {
  enum status status = ct_tbs_of_certificate(der, signer, err);
  if (status == STATUS_OK && ct_tbs_has(precert, CT_EXTENSION_AUTHORITY_KEY) &&
      !ct_tbs_has(signer, CT_EXTENSION_AUTHORITY_KEY)) {
    return fail(err, STATUS_CT_BAD_SUBMISSION,
                "the precertificate has an authority key identifier, and its signing certificate "
                "has none to replace it with");
  }
  return status;
}

enum status ct_precert_v1_open(struct span precert, const struct chain *issuers,
                               struct arena *arena, struct span *tbs, struct span *issuer,
                               struct error *err) {
  struct ct_tbs poisoned;
  struct ct_tbs signer;
  struct ct_tbs_edit edit = {.remove = {[CT_EXTENSION_PRECERT_POISON] = true}};
  size_t position = 0;
  enum status status = ct_tbs_of_certificate(precert, &poisoned, err);
  if (status == STATUS_OK) {
    status = check_poison(&poisoned, err);
  }
  if (status == STATUS_OK && issuers->count > 0 &&
      is_signing_certificate(issuers->certificates[0])) {
    status = open_signer(&poisoned, issuers->certificates[position++], &signer, err);
    edit.signer = &signer;
  }
  *issuer = position < issuers->count ? issuers->certificates[position] : (struct span){0};
  return status != STATUS_OK ? status : ct_tbs_edit(&poisoned, &edit, arena, tbs, err);
}

static struct reader enter(struct reader *r, uint8_t tag) {
  return reader_of(ct_read_der(r, tag, NULL), NULL);
}

static bool finished(const struct reader *r) {
  return reader_ok(r) && r->rest.len == 0;
}

static bool next_equals(struct reader *r, uint8_t tag, const char *contents) {
  return span_equal(ct_read_der(r, tag, NULL), span_from_string(contents));
}

static struct span read_algorithm(struct reader *r) {
  struct reader algorithm = enter(r, CT_DER_SEQUENCE);
  return ct_read_der(&algorithm, V_ASN1_OBJECT, NULL);
}

static bool next_is_sha256(struct reader *r) {
  return span_equal(read_algorithm(r), span_from_string(OID_SHA256));
}

/* The functions below return what is wrong, or NULL. */

/* CMS_verify checks the message-digest attribute. Others, such as a signing time, may be there. */
static const char *check_attributes(struct reader attributes) {
  while (reader_ok(&attributes) && attributes.rest.len > 0) {
    struct reader attribute = enter(&attributes, CT_DER_SEQUENCE);
    if (next_equals(&attribute, V_ASN1_OBJECT, OID_CONTENT_TYPE)) {
      struct reader values = enter(&attribute, CT_DER_SET);
      if (next_equals(&values, V_ASN1_OBJECT, OID_PRECERTIFICATE) && finished(&values)) {
        return NULL;
      }
    }
  }
  return "signedAttrs must give the content type 1.3.101.78";
}

static const char *check_signer(struct reader signer, const struct ct_tbs *tbs) {
  if (!next_equals(&signer, V_ASN1_INTEGER, CMS_VERSION_3) ||
      ct_read_der(&signer, CT_DER_IMPLICIT + 0, NULL).len == 0) {
    return "the SignerInfo must be version 3, with a subjectKeyIdentifier";
  }
  if (!next_is_sha256(&signer)) {
    return "the digestAlgorithm must be SHA-256";
  }
  const char *problem = check_attributes(enter(&signer, CT_DER_EXPLICIT + 0));
  if (problem != NULL) {
    return problem;
  }
  struct reader expected = reader_of(tbs->signature_algorithm, NULL);
  if (!span_equal(read_algorithm(&signer), read_algorithm(&expected))) {
    return "the signatureAlgorithm must be the TBSCertificate's";
  }
  ct_read_der(&signer, V_ASN1_OCTET_STRING, NULL);
  return finished(&signer) ? NULL : "unsignedAttrs must be omitted";
}

static const char *check_content(struct reader content, struct ct_tbs *tbs) {
  if (!next_equals(&content, V_ASN1_OBJECT, OID_PRECERTIFICATE)) {
    return "the eContentType must be 1.3.101.78";
  }
  struct reader wrapper = enter(&content, CT_DER_EXPLICIT + 0);
  if (ct_tbs_parse(ct_read_der(&wrapper, V_ASN1_OCTET_STRING, NULL), tbs, NULL) != STATUS_OK ||
      !finished(&wrapper) || !finished(&content)) {
    return "the eContent must be a TBSCertificate";
  }
  return ct_tbs_has(tbs, CT_EXTENSION_TRANSPARENCY_INFO)
             ? "the Transparency Information extension must be omitted"
             : NULL;
}

static const char *check_signed_data(struct reader data, struct ct_tbs *tbs) {
  if (!next_equals(&data, V_ASN1_INTEGER, CMS_VERSION_3)) {
    return "the SignedData must be version 3";
  }
  struct reader digests = enter(&data, CT_DER_SET);
  if (!next_is_sha256(&digests) || !finished(&digests)) {
    return "digestAlgorithms must be SHA-256 alone";
  }
  const char *problem = check_content(enter(&data, CT_DER_SEQUENCE), tbs);
  if (problem != NULL) {
    return problem;
  }
  if (!ct_der_next_is(&data, CT_DER_SET)) {
    return "certificates and crls must be omitted";
  }
  struct reader signers = enter(&data, CT_DER_SET);
  struct reader signer = enter(&signers, CT_DER_SEQUENCE);
  return finished(&signers) && finished(&data) ? check_signer(signer, tbs)
                                               : "there must be one SignerInfo";
}

enum status ct_precert_v2_open(struct span precert, struct span *tbs, struct error *err) {
  struct ct_tbs parsed = {0};
  struct reader r = reader_of(precert, NULL);
  struct reader content_info = enter(&r, CT_DER_SEQUENCE);
  bool signed_data = next_equals(&content_info, V_ASN1_OBJECT, OID_SIGNED_DATA);
  struct reader wrapper = enter(&content_info, CT_DER_EXPLICIT + 0);
  struct reader data = enter(&wrapper, CT_DER_SEQUENCE);
  const char *problem = signed_data && finished(&wrapper) && finished(&content_info) && finished(&r)
                            ? check_signed_data(data, &parsed)
                            : "it must be a CMS signed-data object in DER";
  *tbs = parsed.der;
  return problem == NULL
             ? STATUS_OK
             : fail(err, STATUS_CT_BAD_SUBMISSION, "not a v2 precertificate: %s", problem);
}

static bool signed_by(struct span precert, X509 *issuer) {
  CMS_ContentInfo *cms = d2i_CMS_ContentInfo(NULL, &precert.data, (long)precert.len);
  STACK_OF(X509) *signers = sk_X509_new_null();
  bool valid = cms != NULL && signers != NULL && sk_X509_push(signers, issuer) > 0 &&
               CMS_verify(cms, signers, NULL, NULL, NULL,
                          CMS_BINARY | CMS_NOINTERN | CMS_NO_SIGNER_CERT_VERIFY) == 1;
  sk_X509_free(signers);
  CMS_ContentInfo_free(cms);
  return valid;
}

enum status ct_precert_v2_verify(struct span precert, X509 *issuer, struct error *err) {
  struct span tbs;
  enum status status = ct_precert_v2_open(precert, &tbs, err);
  if (status != STATUS_OK) {
    return status;
  }
  X509 *announced = ct_tbs_to_x509(tbs);
  if (announced == NULL) {
    return fail(err, STATUS_CT_BAD_SUBMISSION, "the precertificate's TBSCertificate is malformed");
  }
  ERR_set_mark();
  bool valid = X509_NAME_cmp(X509_get_issuer_name(announced), X509_get_subject_name(issuer)) == 0 &&
               signed_by(precert, issuer);
  ERR_pop_to_mark();
  X509_free(announced);
  return valid ? STATUS_OK
               : fail(err, STATUS_CT_BAD_CHAIN,
                      "the first certificate of the chain did not issue the precertificate");
}
