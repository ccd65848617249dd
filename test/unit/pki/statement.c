/* CRLs and OCSP responses revoke what their issuer signed, and nothing else. */
#include "pki/statement.h"

#include <openssl/ocsp.h>

#include "base/clock.h"
#include "pki/describe.h"
#include "unit/pki/suites.h"

#define NOW (20000 * DAY_MS)
#define NAME "www.example.com"
#define CRL(...) test_pki_crl(pki, (struct test_crl_options){__VA_ARGS__})
/* clang-format off */
#define OCSP_SIGNING {"extendedKeyUsage", "OCSPSigning"}
/* clang-format on */

static struct pki_revoked revoked;

static enum status verify(enum pki_kind kind, struct span der, const struct test_cert *ca) {
  struct pki_statement *statement = NULL;
  enum status status = pki_statement_parse(kind, der, &statement, &err);
  if (status == STATUS_OK) {
    status = pki_statement_verify(statement, ca->identity.leaf, NOW, &pki->arena, &revoked, &err);
  }
  pki_statement_free(statement);
  return status;
}

static void assert_only_revoked(const struct test_cert *cert) {
  struct pki_path path;
  assert_ok(pki_validate(pki->validator, &cert->identity.chain, NOW, 0, &path, &err));
  assert_true(revoked.count == 1 && hash_equal(&revoked.ids[0], &path.ids[0]));
  pki_path_free(&path);
}

static struct span ocsp_revoking(const struct test_cert *cert, const struct test_cert *signer) {
  return test_pki_ocsp(pki, (struct test_revoked){cert, 0}, V_OCSP_CERTSTATUS_REVOKED, signer);
}

START_TEST(a_crl_revokes_all_but_holds) {
  const struct test_cert *leaf = test_pki_leaf(pki, NAME);
  struct test_revoked entries[] = {{test_pki_leaf(pki, NAME), CRL_REASON_CERTIFICATE_HOLD},
                                   {leaf, CRL_REASON_SUPERSEDED},
                                   {test_pki_leaf(pki, NAME), CRL_REASON_REMOVE_FROM_CRL}};
  assert_ok(verify(PKI_CRL, CRL(.revoked = entries, .count = 3), pki->intermediate));
  assert_only_revoked(leaf);
  assert_ok(verify(PKI_CRL, CRL(.count = 0), pki->intermediate));
  assert_true(revoked.count == 0);
}
END_TEST

START_TEST(partitioned_and_delta_crls_count) {
  struct test_revoked entry = {test_pki_leaf(pki, NAME), 0};
  struct span crl = CRL(.revoked = &entry, .count = 1,
                        .extensions = {{"issuingDistributionPoint",
                                        "critical,fullname:URI:http://ca.example/7.crl"},
                                       {"2.5.29.27", "critical,DER:02:01:05"}});
  assert_ok(verify(PKI_CRL, crl, pki->intermediate));
  assert_only_revoked(entry.cert);
  assert_status(verify(PKI_CRL, CRL(.extensions = {{"1.2.3", "critical,DER:05:00"}}), pki->root),
                STATUS_MALFORMED);
  assert_contains(err.text, "critical extension 1.2.3");
}
END_TEST

static void attribute_entry(X509_CRL *crl, int index, const struct test_cert *issuer) {
  GENERAL_NAMES *names = sk_GENERAL_NAME_new_null();
  GENERAL_NAME *name = GENERAL_NAME_new();
  GENERAL_NAME_set0_value(name, GEN_DIRNAME,
                          X509_NAME_dup(X509_get_subject_name(issuer->identity.leaf)));
  sk_GENERAL_NAME_push(names, name);
  X509_REVOKED *entry = sk_X509_REVOKED_value(X509_CRL_get_REVOKED(crl), index);
  assert_true(X509_REVOKED_add1_ext_i2d(entry, NID_certificate_issuer, names, 1, 0) == 1);
  GENERAL_NAMES_free(names);
}

START_TEST(an_indirect_crl_revokes_only_its_issuers_own) {
  struct test_revoked entry = {test_pki_leaf(pki, NAME), 0};
  struct span plain = CRL(.revoked = &entry, .count = 1, .strangers = 2);
  X509_CRL *crl = d2i_X509_CRL(NULL, &plain.data, (long)plain.len);
  attribute_entry(crl, 0, pki->root);
  attribute_entry(crl, 2, pki->intermediate);
  assert_true(X509_CRL_sign(crl, pki->intermediate->identity.key, EVP_sha256()) > 0);
  uint8_t *der = NULL;
  size_t len = (size_t)i2d_X509_CRL(crl, &der);
  assert_ok(verify(PKI_CRL, span_of(der, len), pki->intermediate));
  assert_only_revoked(entry.cert);
  OPENSSL_free(der);
  X509_CRL_free(crl);
}
END_TEST

START_TEST(a_crl_needs_the_right_signer) {
  const struct test_cert *real = ISSUE(.ca = true, .common_name = "Twin");
  const struct test_cert *fake = ISSUE(.ca = true, .common_name = "Twin");
  const struct test_cert *mute = ISSUE(.ca = true, .extensions = {{"keyUsage", "keyCertSign"}});
  const struct test_cert *leaf = test_pki_leaf(pki, NAME);
  assert_status(verify(PKI_CRL, CRL(.issuer = fake), real), STATUS_BAD_SIGNATURE);
  assert_status(verify(PKI_CRL, CRL(.issuer = real), pki->root), STATUS_WRONG_ISSUER);
  assert_status(verify(PKI_CRL, CRL(.issuer = mute), mute), STATUS_WRONG_ISSUER);
  assert_status(verify(PKI_CRL, CRL(.issuer = leaf), leaf), STATUS_WRONG_ISSUER);
}
END_TEST

START_TEST(ocsp_revokes_only_for_good) {
  const struct test_cert *leaf = test_pki_leaf(pki, NAME);
  assert_ok(verify(PKI_OCSP, ocsp_revoking(leaf, NULL), pki->intermediate));
  assert_only_revoked(leaf);
  struct test_revoked held = {leaf, CRL_REASON_CERTIFICATE_HOLD};
  for (int status = V_OCSP_CERTSTATUS_GOOD; status <= V_OCSP_CERTSTATUS_UNKNOWN; status++) {
    assert_ok(verify(PKI_OCSP, test_pki_ocsp(pki, held, status, NULL), pki->intermediate));
    assert_true(revoked.count == 0);
  }
  assert_status(verify(PKI_OCSP, span_from_string("\x30\x03\x0a\x01\x03"), pki->intermediate),
                STATUS_MALFORMED);
  assert_contains(err.text, "trylater");
}
END_TEST

START_TEST(ocsp_needs_the_issuer_or_its_delegate) {
  const struct test_cert *leaf = test_pki_leaf(pki, NAME);
  const struct test_cert *delegate = ISSUE(.extensions = {OCSP_SIGNING});
  assert_ok(verify(PKI_OCSP, ocsp_revoking(leaf, delegate), pki->intermediate));
  assert_only_revoked(leaf);
  const struct test_cert *impostors[] = {
      leaf,
      ISSUE(.ca = true),
      pki->root,
      ISSUE(.issuer = pki->root, .extensions = {OCSP_SIGNING}),
      ISSUE(.not_after = NOW - DAY_MS, .extensions = {OCSP_SIGNING}),
  };
  for (size_t i = 0; i < COUNT_OF(impostors); i++) {
    assert_status(verify(PKI_OCSP, ocsp_revoking(leaf, impostors[i]), pki->intermediate),
                  STATUS_BAD_SIGNATURE);
  }
  assert_status(verify(PKI_OCSP, ocsp_revoking(leaf, pki->root), pki->root), STATUS_WRONG_ISSUER);
}
END_TEST

static bool is_filed_under(enum pki_kind kind, struct span der, const struct test_cert *ca) {
  struct hash keys[PKI_LOOKUP_KEYS];
  struct pki_statement *statement = NULL;
  assert_ok(pki_ca_lookup_keys(ca->identity.leaf, keys));
  assert_ok(pki_statement_parse(kind, der, &statement, &err));
  struct hash key = pki_statement_lookup_key(statement);
  pki_statement_free(statement);
  bool found = false;
  for (size_t i = 0; i < PKI_LOOKUP_KEYS; i++) {
    found |= hash_equal(&keys[i], &key);
  }
  return found;
}

START_TEST(lookup_keys_lead_to_the_issuer) {
  struct span ocsp = ocsp_revoking(test_pki_leaf(pki, NAME), NULL);
  assert_true(is_filed_under(PKI_OCSP, ocsp, pki->intermediate));
  assert_true(is_filed_under(PKI_CRL, CRL(.count = 0), pki->intermediate));
  assert_true(!is_filed_under(PKI_OCSP, ocsp, pki->root));
  assert_true(!is_filed_under(PKI_CRL, CRL(.count = 0), pki->root));
}
END_TEST

Suite *statement_suite(void) {
  Suite *suite = suite_create("statement");
  TCase *tests = add_pki_case(suite, "statement");
  tcase_add_test(tests, a_crl_revokes_all_but_holds);
  tcase_add_test(tests, partitioned_and_delta_crls_count);
  tcase_add_test(tests, an_indirect_crl_revokes_only_its_issuers_own);
  tcase_add_test(tests, a_crl_needs_the_right_signer);
  tcase_add_test(tests, ocsp_revokes_only_for_good);
  tcase_add_test(tests, ocsp_needs_the_issuer_or_its_delegate);
  tcase_add_test(tests, lookup_keys_lead_to_the_issuer);
  return suite;
}
