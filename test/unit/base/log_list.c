/* Configuration files and log lists. */
#include "base/log_list.h"
#include "unit/base/suites.h"

#define KEY "JmPf1gmHWYqCfjy1av0dRzBwQXMAJCZE97VsT1zEKMs="
#define REST "ciphersuite = 2\nmax_ahead = 60000\nmax_behind = 86400000\n"
#define LOG(id) "[log." id "]\nurl = https://log.example\npublic_key = \"" KEY "\"\n" REST

static const char *const equivalent[] = {
    LOG("7"),
    LOG("7") LOG("7"),
    "\xef\xbb\xbf# mine\r\n[ log.7 ] # seven\r\nurl='https://log.example/'\r\npublic_key=" KEY
    "  # key\r\n\r\n" REST "future_setting = 1",
};

START_TEST(forms_of_one_list) {
  struct log_list list;
  assert_ok(log_list_parse(span_from_string(equivalent[_i]), "logs.conf", &list, NULL));
  ck_assert_uint_eq(list.count, 1);
  struct writer written = {0};
  log_info_write(&written, log_list_find(&list, 7));
  ck_assert_str_eq(writer_string(&written), "[log.7]\nurl = https://log.example\nciphersuite = 2\n"
                                            "public_key = \"" KEY "\"\nmax_ahead = 60000\n"
                                            "max_behind = 86400000\n");
  writer_free(&written);
  log_list_free(&list);
}
END_TEST

static const struct {
  const char *text;
  const char *error;
} refused[] = {
    {"", "needs 1 to 255"},
    {"<html>", "line 1: expected"},
    {LOG("65536"), "N from 0 to 65535"},
    {LOG("7") LOG("7") "maximum_lifetime = 1\n", "two different logs the id 7"},
    {LOG("7") "url = http://other.example\n", "gives a setting twice"},
    {LOG("7") ".include /etc/passwd\n", "line 7: expected"},
    {LOG("7") ".include = /etc/passwd\n", "line 7: expected"},
    {LOG("7") "log.8::url = http://other.example\n", "line 7: expected"},
    {LOG("7") "note = $ENV::HOME\n", "variables are not expanded"},
    {LOG("7") "note = \"open\n", "not closed"},
    {LOG("7") "version = 2\n", "newer release"},
    {LOG("7") "protocol = ct3\n", "protocol"},
    {"[log.7]\nurl = file:///etc/passwd\n", "not an http or https URL"},
    {"[log.7]\nurl = http://a\n" REST, "has no public_key"},
    {"[log.7]\nurl = http://a\npublic_key = AAAA\n" REST, "not a raw ed25519 key"},
    {"[log.7]\nurl = http://a\npublic_key = !\n" REST, "not base64"},
};

START_TEST(bad_lists_name_the_cause) {
  struct log_list list;
  struct error err;
  assert_true(log_list_parse(span_from_string(refused[_i].text), "logs.conf", &list, &err) !=
              STATUS_OK);
  assert_contains(err.text, "logs.conf: ");
  assert_contains(err.text, refused[_i].error);
  ck_assert_uint_eq(list.count, 0);
}
END_TEST

START_TEST(written_values_stay_text) {
  const char *const values[] = {"plain", "", " a # \"b\" 'c' $HOME `d` \\n\\", "é=+"};
  for (size_t i = 0; i < COUNT_OF(values); i++) {
    struct writer w = {0};
    struct arena arena = {0};
    struct config config;
    config_write_setting(&w, "name", values[i]);
    assert_ok(config_parse(writer_span(&w), "test", &arena, &config, NULL));
    ck_assert_str_eq(config_value(config_section(&config, ""), "name"), values[i]);
    config_write_setting(&w, "name", "a\n[injected]");
    assert_status(w.status, STATUS_BAD_CONFIG);
    arena_free(&arena);
    writer_free(&w);
  }
}
END_TEST

Suite *log_list_suite(void) {
  Suite *suite = suite_create("log_list");
  TCase *tcase = add_case(suite, "log_list");
  tcase_add_loop_test(tcase, forms_of_one_list, 0, COUNT_OF(equivalent));
  tcase_add_loop_test(tcase, bad_lists_name_the_cause, 0, COUNT_OF(refused));
  tcase_add_test(tcase, written_values_stay_text);
  return suite;
}
