/* The public API: settings, attaching, and what a connection says of itself. */
#include <openssl/err.h>

#include "unit/plugin/link.h"
#include "unit/plugin/suites.h"

START_TEST(says_what_was_proven) {
  struct link link;
  link_open(&link, world.client, world.server, SECOND_HOST);
  ck_assert_int_eq(vitrine_conn_verdict(link.client), VITRINE_UNCHECKED);
  assert_true(link_handshake(&link));
  ck_assert_int_eq(vitrine_conn_verdict(link.client), VITRINE_PROVEN);
  ck_assert_int_eq(vitrine_conn_verdict(link.server), VITRINE_UNCHECKED);
  for (int i = 0; i < 2; i++) {
    const SSL *side = i == 0 ? link.client : link.server;
    ck_assert_str_eq(vitrine_conn_reason(side), "ok");
    ck_assert_str_eq(vitrine_conn_proof_type(side), "provisional");
    ck_assert_int_eq(vitrine_conn_log_id(side), world.site->log->info->id);
  }
  ck_assert_uint_eq(vitrine_conn_tree_size(link.client), 1);
  ck_assert_uint_eq(vitrine_conn_fresh_until(link.client), world.site->now + DAY_MS);
  ck_assert_str_eq(vitrine_conn_name(link.client, 0), SECOND_HOST);
  ck_assert_ptr_null(vitrine_conn_name(link.client, 1));
  assert_true(vitrine_conn_covers(link.client, "MAIL.example.com."));
  assert_true(!vitrine_conn_covers(link.client, HOST));
  link_close(&link);
}
END_TEST

START_TEST(without_a_name_every_name_is_proven) {
  struct link link;
  link_open(&link, world.client, world.server, NULL);
  assert_true(link_handshake(&link));
  assert_true(vitrine_conn_covers(link.client, HOST) &&
              vitrine_conn_covers(link.client, SECOND_HOST));
  link_close(&link);
}
END_TEST

static void expect(SSL_CTX *client, SSL_CTX *server, bool completes, enum vitrine_verdict verdict,
                   const char *reason) {
  struct link link;
  link_open(&link, client, server, HOST);
  ck_assert_int_eq(link_handshake(&link), completes);
  ck_assert_int_eq(vitrine_conn_verdict(link.client), verdict);
  ck_assert_str_eq(vitrine_conn_reason(link.client), reason);
  assert_true(vitrine_conn_log_id(link.client) == -1 && vitrine_conn_name(link.client, 0) == NULL);
  link_close(&link);
}

START_TEST(says_why_not) {
  SSL_CTX *ordinary = plain_server(test_pki_leaf(world.site->pki, HOST));
  SSL_CTX *silent = plain_server(world.cert);
  expect(world.client, ordinary, true, VITRINE_UNPROVEN, "no_proof");
  expect(world.client, silent, false, VITRINE_FAILED, "no_proof");
  expect(stateless_client("require"), ordinary, false, VITRINE_FAILED, "no_proof");
  expect(stateless_client("audit"), silent, true, VITRINE_FAILED, "no_proof");
  expect(plain_client(), world.server, true, VITRINE_UNCHECKED, "unchecked");
}
END_TEST

START_TEST(an_untrusted_chain_is_not_proven_and_leaves_no_state) {
  X509_STORE *roots = SSL_CTX_get_cert_store(world.client);
  assert_true(X509_STORE_up_ref(roots));
  SSL_CTX_set_cert_store(world.client, X509_STORE_new());
  SSL_CTX_set_verify(world.client, SSL_VERIFY_NONE, NULL);
  expect(world.client, world.server, true, VITRINE_FAILED, "unverified");

  SSL_CTX_set_cert_store(world.client, roots);
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(link_handshake(&link) && !vitrine_conn_psk_used(link.client));
  link_close(&link);
}
END_TEST

/* Anyone can replay a certificate and its proof. */
START_TEST(a_server_without_the_key_is_not_proven_and_leaves_no_state) {
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  link_step(link.client);
  link_step(link.server);
  size_t length = 0;
  uint8_t *flight = link_unread(link.client, &length);
  flight[length - 1] ^= 1;
  assert_true(!link_handshake(&link) && link.client_read_certificate);
  ck_assert_int_eq(vitrine_conn_verdict(link.client), VITRINE_UNCHECKED);
  link_close(&link);

  link_open(&link, world.client, world.server, HOST);
  assert_true(link_handshake(&link) && !vitrine_conn_psk_used(link.client));
  link_close(&link);
}
END_TEST

START_TEST(an_unreadable_log_list_fails_closed) {
  SSL_CTX *client = plain_client();
  struct vitrine_config *config = vitrine_config_new();
  ck_assert_int_eq(vitrine_config_set_logs(config, "/nonexistent/logs.conf"), 0);
  ck_assert_int_eq(vitrine_config_set(config, "messages", "none"), 0);
  ck_assert_int_eq(vitrine_attach(client, config), -1);
  assert_contains(vitrine_config_error(config), "/nonexistent/logs.conf");
  ck_assert_uint_eq(ERR_peek_error(), 0);
  expect(client, world.server, false, VITRINE_FAILED, "no_logs");

  assert_true(vitrine_config_set_logs(config, world.site->logs) == 0 &&
              vitrine_config_set_state(config, "none") == 0 && vitrine_attach(client, config) == 0);
  ck_assert_ptr_null(vitrine_config_error(config));
  vitrine_config_free(config);
  connect_once(client, world.server);
}
END_TEST

START_TEST(a_context_may_change_its_extension_type_and_back) {
  attached(world.server, "staples", world.site->staples, "extension_type", "0xFF60", NULL);
  expect(world.client, world.server, false, VITRINE_FAILED, "no_proof");
  attached(world.server, "staples", world.site->staples, NULL);
  connect_once(world.client, world.server);
}
END_TEST

START_TEST(the_applications_own_handler_is_reported) {
  struct forgery forgery = {0};
  SSL_CTX *client = forging(plain_client(), &forgery);
  struct vitrine_config *config = vitrine_config_new();
  assert_true(vitrine_config_set_logs(config, world.site->logs) == 0);
  ck_assert_int_eq(vitrine_attach(client, config), -1);
  assert_contains(vitrine_config_error(config), "extension_type");
  vitrine_config_free(config);
  expect(client, world.server, false, VITRINE_FAILED, "no_proof");
}
END_TEST

START_TEST(null_is_refused_politely) {
  struct vitrine_config *config = vitrine_config_new();
  assert_true(vitrine_config_set_logs(NULL, "x") == -1 && vitrine_attach(world.client, NULL) == -1);
  assert_true(vitrine_config_set_logs(config, NULL) == -1 && vitrine_attach(NULL, config) == -1);
  assert_contains(vitrine_config_error(NULL), "memory");
  assert_true(vitrine_conn_verdict(NULL) == VITRINE_UNCHECKED && !vitrine_conn_covers(NULL, HOST));
  vitrine_config_free(config);
  vitrine_config_free(NULL);
}
END_TEST

Suite *api_suite(void) {
  Suite *suite = suite_create("api");
  TCase *tests = add_world_case(suite, "api");
  tcase_add_test(tests, says_what_was_proven);
  tcase_add_test(tests, without_a_name_every_name_is_proven);
  tcase_add_test(tests, says_why_not);
  tcase_add_test(tests, an_untrusted_chain_is_not_proven_and_leaves_no_state);
  tcase_add_test(tests, a_server_without_the_key_is_not_proven_and_leaves_no_state);
  tcase_add_test(tests, an_unreadable_log_list_fails_closed);
  tcase_add_test(tests, a_context_may_change_its_extension_type_and_back);
  tcase_add_test(tests, the_applications_own_handler_is_reported);
  tcase_add_test(tests, null_is_refused_politely);
  return suite;
}
