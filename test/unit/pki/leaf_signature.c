/* Signatures by a leaf's key. test_revoke.py checks their bytes with the openssl command. */
#include "pki/leaf_signature.h"

#include "unit/pki/suites.h"

static const uint16_t scheme_of[] = {
    [TEST_KEY_P256] = 0x0403,
    [TEST_KEY_P384] = 0x0503,
    [TEST_KEY_RSA] = 0x0804,
    [TEST_KEY_ED25519] = 0x0807,
};

START_TEST(binds_scheme_context_content_and_key) {
  const struct pki_identity *signer = &ISSUE(.key_type = (enum test_key_type)_i)->identity;
  EVP_PKEY *key = X509_get0_pubkey(signer->leaf);
  struct span content = span_from_string("content");
  struct writer out = {0};
  assert_ok(pki_leaf_sign(signer->key, PKI_CONTEXT_CHALLENGE, content, &out, &err));
  struct span signature = writer_span(&out);
  assert_true(load_be(out.data, 2) == scheme_of[_i]);
  assert_ok(pki_leaf_verify(key, PKI_CONTEXT_CHALLENGE, content, signature, &err));

  assert_status(pki_leaf_verify(key, PKI_CONTEXT_REVOKE, content, signature, &err),
                STATUS_BAD_SIGNATURE);
  assert_status(
      pki_leaf_verify(key, PKI_CONTEXT_CHALLENGE, span_from_string("other"), signature, &err),
      STATUS_BAD_SIGNATURE);
  assert_status(
      pki_leaf_verify(pki->root->identity.key, PKI_CONTEXT_CHALLENGE, content, signature, &err),
      STATUS_BAD_SIGNATURE);
  for (size_t len = 0; len < 4; len++) {
    assert_status(
        pki_leaf_verify(key, PKI_CONTEXT_CHALLENGE, content, span_of(out.data, len), &err),
        STATUS_BAD_SIGNATURE);
  }
  for (unsigned code = 0x0400; code <= 0x080b; code++) {
    store_be(out.data, 2, code);
    assert_status(pki_leaf_verify(key, PKI_CONTEXT_CHALLENGE, content, signature, NULL),
                  code == scheme_of[_i] ? STATUS_OK : STATUS_BAD_SIGNATURE);
  }
  writer_free(&out);
}
END_TEST

START_TEST(refuses_a_curve_that_tls_lacks) {
  EVP_PKEY *key = EVP_EC_gen("secp256k1");
  struct writer out = {0};
  assert_status(pki_leaf_sign(key, PKI_CONTEXT_REVOKE, span_from_string("x"), &out, &err),
                STATUS_BAD_KEY);
  assert_true(out.len == 0);
  EVP_PKEY_free(key);
}
END_TEST

Suite *leaf_signature_suite(void) {
  Suite *suite = suite_create("leaf_signature");
  TCase *tests = add_pki_case(suite, "leaf_signature");
  tcase_add_loop_test(tests, binds_scheme_context_content_and_key, 0, COUNT_OF(scheme_of));
  tcase_add_test(tests, refuses_a_curve_that_tls_lacks);
  return suite;
}
