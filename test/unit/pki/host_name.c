/* Names as people type them. */
#include "pki/host_name.h"

#include "unit/pki/suites.h"

START_TEST(reads_every_spelling) {
  static const char *const cases[][2] = {
      {"WWW.Example.COM.", "www.example.com"},
      {" example.com\r\n", "example.com"},
      {"B\u00dcCHER.example.", "xn--bcher-kva.example"},
      {"bu\u0308cher.example", "xn--bcher-kva.example"},
      {"XN--BCHER-KVA.example", "xn--bcher-kva.example"},
      {"*.b\u00fccher\u3002example", "*.xn--bcher-kva.example"},
      {"fa\u00df.example", "xn--fa-hia.example"},
      {"_acme.b\u00fccher.example", "_acme.xn--bcher-kva.example"},
      {"192.0.2.1", "192.0.2.1"},
      {"[2001:DB8::1]", "2001:db8:0:0:0:0:0:1"},
  };
  for (size_t i = 0; i < COUNT_OF(cases); i++) {
    struct identifier typed;
    struct identifier plain;
    assert_ok(pki_host_name_parse(cases[i][0], &typed, &err));
    assert_true(identifier_from_text(cases[i][1], &plain));
    ck_assert_str_eq(identifier_text(&typed).text, identifier_text(&plain).text);
  }
}
END_TEST

START_TEST(refuses_what_is_no_name) {
  static const char *const cases[] = {"",         ".",           "a..b",           "a b.example",
                                      "[a.test]", "f*.example",  "https://a.test", "b\xfc.example",
                                      "a.test..", "\u00fc/.test"};
  struct identifier id;
  for (size_t i = 0; i < COUNT_OF(cases); i++) {
    assert_status(pki_host_name_parse(cases[i], &id, &err), STATUS_BAD_NAME);
  }
}
END_TEST

Suite *host_name_suite(void) {
  Suite *suite = suite_create("host_name");
  TCase *tests = add_case(suite, "host_name");
  tcase_add_test(tests, reads_every_spelling);
  tcase_add_test(tests, refuses_what_is_no_name);
  return suite;
}
