/* Living with an application's own callbacks, and its ways of using an SSL. */
#include "unit/plugin/link.h"
#include "unit/plugin/suites.h"

static int accept_anything(X509_STORE_CTX *store, void *argument) {
  (void)store, (void)argument;
  return 1;
}

static int verify_as_usual(X509_STORE_CTX *store, void *argument) {
  (void)argument;
  return X509_verify_cert(store);
}

START_TEST(replacing_verification_does_not_skip_the_check) {
  SSL_CTX_set_cert_verify_callback(world.client, _i == 0 ? accept_anything : verify_as_usual, NULL);
  const struct test_cert *rsa = test_pki_issue(
      world.site->pki,
      (struct test_cert_options){.names = HOST, .poison = true, .key_type = TEST_KEY_RSA});
  SSL_CTX *silent[] = {plain_server(world.cert), plain_server(world.cert), plain_server(rsa)};
  assert_true(SSL_CTX_set_max_proto_version(silent[1], TLS1_2_VERSION) &&
              SSL_CTX_set_max_proto_version(silent[2], TLS1_2_VERSION) &&
              SSL_CTX_set_cipher_list(silent[2], "kRSA") &&
              SSL_CTX_set_cipher_list(world.client, "ECDHE:kRSA"));
  struct link link;
  for (size_t i = 0; i < COUNT_OF(silent); i++) {
    link_open(&link, world.client, silent[i], HOST);
    assert_true(!link_handshake(&link) && !SSL_is_init_finished(link.server));
    assert_true(link.client_alert != 0 || i == 2);
    ck_assert_int_eq(SSL_get_verify_result(link.client), X509_V_ERR_NO_VALID_SCTS);
    assert_true(SSL_write(link.client, "secret", 6) <= 0);
    link_close(&link);
  }
  link_open(&link, world.client, world.server, HOST);
  assert_true(link_handshake(&link) && vitrine_conn_verdict(link.client) == VITRINE_PROVEN);
  link_close(&link);
}
END_TEST

static int seen_error;

static int tolerate(int verified, X509_STORE_CTX *store) {
  seen_error = verified ? seen_error : X509_STORE_CTX_get_error(store);
  return 1;
}

START_TEST(a_verify_callback_has_the_last_word) {
  SSL_CTX_set_verify(world.client, SSL_VERIFY_PEER, tolerate);
  struct link link;
  link_open(&link, world.client, plain_server(world.cert), HOST);
  assert_true(link_handshake(&link) && vitrine_conn_verdict(link.client) == VITRINE_FAILED);
  ck_assert_int_eq(seen_error, X509_V_ERR_NO_VALID_SCTS);
  ck_assert_int_eq(SSL_get_verify_result(link.client), X509_V_ERR_NO_VALID_SCTS);
  link_close(&link);
}
END_TEST

static int done_count;
static void (*replaced)(const SSL *ssl, int where, int value);

static void count_done(const SSL *ssl, int where, int value) {
  if (replaced != NULL) {
    replaced(ssl, where, value);
  }
  done_count += (where & SSL_CB_HANDSHAKE_DONE) && vitrine_conn_verdict(ssl) == VITRINE_PROVEN;
}

START_TEST(info_callbacks_still_run) {
  struct link link;
  done_count = 0;
  replaced = NULL;
  link_open(&link, world.client, world.server, HOST);
  if (_i == 0) {
    SSL_CTX_set_info_callback(world.client, count_done);
  } else if (_i == 1) {
    SSL_set_info_callback(link.client, count_done);
  } else {
    link_step(link.client);
    replaced = SSL_get_info_callback(link.client);
    SSL_set_info_callback(link.client, count_done);
  }
  assert_true(link_handshake(&link));
  ck_assert_int_eq(done_count, 1);
  link_close(&link);
}
END_TEST

START_TEST(a_cleared_ssl_starts_afresh) {
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(link_handshake(&link));
  assert_true(SSL_clear(link.client) && SSL_clear(link.server) &&
              SSL_set_session(link.client, NULL));
  ck_assert_int_eq(vitrine_conn_verdict(link.client), VITRINE_UNCHECKED);
  SSL_set_connect_state(link.client);
  SSL_set_accept_state(link.server);
  SSL_free(SSL_dup(link.client));
  assert_true(link_handshake(&link) && vitrine_conn_psk_used(link.client));
  link_close(&link);
}
END_TEST

START_TEST(the_context_that_the_sni_chooses_supplies_the_staples) {
  SSL_CTX *front = attached(plain_server(test_pki_leaf(world.site->pki, "default.example")),
                            "staples", "/nonexistent", NULL);
  switch_by_sni(front, world.server);
  connect_once(world.client, front);
  connect_once(world.client, front);
}
END_TEST

START_TEST(any_of_several_hosts_may_be_the_proven_one) {
  static const struct {
    const char *first, *second;
    bool proven;
  } cases[] = {
      {"absent.example", HOST, true},
      {".example.com", NULL, true},
      {"absent.example", SECOND_HOST, false},
  };
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(SSL_set1_host(link.client, cases[_i].first) &&
              (cases[_i].second == NULL || SSL_add1_host(link.client, cases[_i].second)));
  ck_assert_int_eq(link_handshake(&link), cases[_i].proven);
  ck_assert_str_eq(vitrine_conn_reason(link.client), cases[_i].proven ? "ok" : "name_not_covered");
  link_close(&link);
}
END_TEST

START_TEST(renegotiation_is_no_way_around_the_poison) {
  SSL_CTX *server = plain_server(test_pki_leaf(world.site->pki, HOST));
  SSL_CTX_set_max_proto_version(server, TLS1_2_VERSION);
  SSL_CTX_set_options(server, SSL_OP_ALLOW_CLIENT_RENEGOTIATION);
  struct link link;
  link_open(&link, world.client, server, HOST);
  assert_true(link_handshake(&link));
  assert_true(SSL_use_certificate(link.server, world.cert->identity.leaf) &&
              SSL_use_PrivateKey(link.server, world.cert->identity.key) &&
              SSL_renegotiate(link.client));
  char none = 0;
  link_step(link.client);
  assert_true(SSL_read(link.server, &none, 1) < 0);
  ck_assert_int_eq(link_step(link.client), SSL_ERROR_SSL);
  ck_assert_str_eq(vitrine_conn_reason(link.client), "old_protocol");
  link_close(&link);
}
END_TEST

static int asked[2];

static int count_first(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                       void *other, void *data) {
  (void)ssl, (void)ctx, (void)operation, (void)bits, (void)nid, (void)other, (void)data;
  return ++asked[0];
}

static int count_second(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                        void *other, void *data) {
  (void)ssl, (void)ctx, (void)operation, (void)bits, (void)nid, (void)other, (void)data;
  return ++asked[1];
}

START_TEST(each_context_keeps_its_own_security_callback) {
  SSL_CTX *clients[] = {plain_client(), plain_client(), plain_client()};
  SSL_CTX_set_security_callback(clients[0], count_first);
  SSL_CTX_set_security_callback(clients[1], count_second);
  for (size_t i = 0; i < COUNT_OF(clients); i++) {
    attached(clients[i], "logs", world.site->logs, "state", "none", NULL);
  }
  for (size_t i = 0; i < COUNT_OF(clients); i++) {
    asked[0] = asked[1] = 0;
    connect_once(clients[i], world.server);
    assert_true((asked[0] > 0) == (i == 0) && (asked[1] > 0) == (i == 1));
  }
}
END_TEST

Suite *hooks_suite(void) {
  Suite *suite = suite_create("hooks");
  TCase *tests = add_world_case(suite, "hooks");
  tcase_add_loop_test(tests, replacing_verification_does_not_skip_the_check, 0, 2);
  tcase_add_test(tests, a_verify_callback_has_the_last_word);
  tcase_add_loop_test(tests, info_callbacks_still_run, 0, 3);
  tcase_add_test(tests, each_context_keeps_its_own_security_callback);
  tcase_add_test(tests, a_cleared_ssl_starts_afresh);
  tcase_add_test(tests, the_context_that_the_sni_chooses_supplies_the_staples);
  tcase_add_loop_test(tests, any_of_several_hosts_may_be_the_proven_one, 0, 3);
  tcase_add_test(tests, renegotiation_is_no_way_around_the_poison);
  return suite;
}
