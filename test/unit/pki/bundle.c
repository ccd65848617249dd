/* A damaged file is never read as a shorter one. test_files.py covers the forms of sound files. */
#include "pki/bundle.h"

#include "unit/pki/suites.h"

static size_t certificates_in(struct span contents) {
  struct pki_bundle bundle;
  enum status status = pki_bundle_parse(contents, "f", PKI_CERTIFICATE, NULL, &bundle, &err);
  size_t count = bundle.count;
  assert_true((status == STATUS_OK) == (count > 0));
  pki_bundle_free(&bundle);
  return count;
}

START_TEST(a_chain_cut_within_a_block_is_refused) {
  struct span pem = test_pki_chain_pem(pki, test_pki_leaf(pki, "example.com"));
  const char *text = (const char *)pem.data;
  size_t second = (size_t)(strstr(text + 1, "-----BEGIN ") - text);
  size_t step = thorough() ? 1 : 17;
  for (size_t len = second + strlen("-----BEGIN "); len < pem.len - 1; len += step) {
    assert_true(certificates_in(span_of(text, len)) == 0);
    assert_contains(err.text, "cut short");
  }
  assert_true(certificates_in(span_of(text + 1, pem.len - 1)) == 0);
  assert_contains(err.text, "no BEGIN line");
  assert_true(certificates_in(span_of(text, pem.len - 1)) == 2);
}
END_TEST

START_TEST(der_cut_anywhere_is_refused) {
  struct span der = pki->intermediate->identity.chain.certificates[0];
  for (size_t len = 0; len < der.len; len += thorough() ? 1 : 13) {
    assert_true(certificates_in(span_of(der.data, len)) == 0);
  }
  assert_true(certificates_in(der) == 1);
}
END_TEST

START_TEST(a_damaged_block_is_named_by_its_line) {
  struct writer file = {0};
  write_text(&file, "0 s:CN = prose\n\n-----BEGIN CERTIFICATE-----\nAAAA\n");
  write_text(&file, "-----END CERTIFICATE-----\n%s", (const char *)pki->roots_pem.data);
  assert_true(certificates_in(writer_span(&file)) == 0);
  assert_contains(err.text, "f: line 3: the CERTIFICATE block is damaged");
  writer_free(&file);
}
END_TEST

Suite *bundle_suite(void) {
  Suite *suite = suite_create("bundle");
  TCase *tests = add_pki_case(suite, "bundle");
  tcase_add_test(tests, a_chain_cut_within_a_block_is_refused);
  tcase_add_test(tests, der_cut_anywhere_is_refused);
  tcase_add_test(tests, a_damaged_block_is_named_by_its_line);
  return suite;
}
