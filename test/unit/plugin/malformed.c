/* Malformed and misplaced extensions end the handshake with the right alert. */
#include <unistd.h>

#include "unit/plugin/link.h"
#include "unit/plugin/suites.h"

#define BYTES(text)                                                                                \
  { (const uint8_t *)(text), sizeof(text) - 1 }
#define SIZE_0 "\0\0\0\0\0\0\0\0"

/* The alert that the client sends, or with `from_server`, the server. */
static int alert_between(SSL_CTX *client, SSL_CTX *server, bool from_server) {
  struct link link;
  link_open(&link, client, server, HOST);
  assert_true(!link_handshake(&link));
  int alert = from_server ? link.server_alert : link.client_alert;
  link_close(&link);
  return alert;
}

START_TEST(bad_requests) {
  static const struct span requests[] = {
      BYTES(""),
      BYTES("\1\0\1\1\0\0\0"),                  /* cut short */
      BYTES("\1\0\1\1" SIZE_0 "x"),             /* a byte too many */
      BYTES("\1\0\1\7"),                        /* an unknown type of head */
      BYTES("\1\0\1\2"),                        /* provisional, without a token */
      BYTES("\2\0\2\1" SIZE_0 "\0\1\1" SIZE_0), /* out of order */
      BYTES("\2\0\1\1" SIZE_0 "\0\1\1" SIZE_0), /* a log twice */
  };
  struct forgery forgery = {SSL_EXT_CLIENT_HELLO};
  SSL_CTX *client = forging(plain_client(), &forgery);
  SSL_CTX *unstapled = attached(plain_server(test_pki_leaf(world.site->pki, HOST)), "staples",
                                world.site->staples, NULL);
  for (size_t i = 0; i < COUNT_OF(requests); i++) {
    forgery.data = requests[i];
    ck_assert_int_eq(alert_between(client, world.server, true), SSL_AD_DECODE_ERROR);
    ck_assert_int_eq(alert_between(client, unstapled, true), SSL_AD_DECODE_ERROR);
  }
  SSL_CTX_set_max_proto_version(client, TLS1_2_VERSION);
  connect_once(client, world.server);
}
END_TEST

START_TEST(a_request_that_cannot_be_met_is_ignored) {
  static const struct span requests[] = {BYTES("\0"), BYTES("\1\0\x09\1" SIZE_0)};
  struct forgery forgery = {SSL_EXT_CLIENT_HELLO, .data = requests[_i]};
  struct link link;
  link_open(&link, forging(plain_client(), &forgery), world.server, HOST);
  assert_true(link_handshake(&link) && vitrine_conn_proof(link.server, NULL) == NULL);
  ck_assert_str_eq(vitrine_conn_reason(link.server), "no_common_log");
  link_close(&link);
}
END_TEST

static const struct {
  struct forgery forgery;
  int alert;
} bad_answers[] = {
    {{SSL_EXT_TLS1_3_SERVER_HELLO, 0, BYTES("")}, SSL_AD_DECODE_ERROR},
    {{SSL_EXT_TLS1_3_SERVER_HELLO, 0, BYTES("\0\1\0")}, SSL_AD_DECODE_ERROR},
    {{SSL_EXT_TLS1_3_SERVER_HELLO, 0, BYTES("\0\1")}, SSL_AD_ILLEGAL_PARAMETER}, /* no token */
    {{SSL_EXT_TLS1_3_ENCRYPTED_EXTENSIONS, 0, BYTES("\0\1")}, SSL_AD_ILLEGAL_PARAMETER},
    {{SSL_EXT_TLS1_3_CERTIFICATE, 0, BYTES("")}, SSL_AD_DECODE_ERROR},
    {{SSL_EXT_TLS1_3_CERTIFICATE, 1, BYTES("")}, SSL_AD_ILLEGAL_PARAMETER},
};

START_TEST(bad_answers_store_nothing) {
  struct forgery forgery;
  SSL_CTX *server = NULL;
  for (size_t i = 0; i < COUNT_OF(bad_answers); i++) {
    forgery = bad_answers[i].forgery;
    server = forging(plain_server(world.cert), &forgery);
    ck_assert_int_eq(alert_between(world.client, server, false), bad_answers[i].alert);
  }
  ck_assert_int_eq(access(scratch_path("client.db").text, F_OK), -1);
}
END_TEST

static struct writer genuine_proof(SSL_CTX *client) {
  struct link link;
  struct span proof;
  struct writer copy = {0};
  link_open(&link, client, world.server, HOST);
  assert_true(link_handshake(&link));
  proof.data = vitrine_conn_proof(link.client, &proof.len);
  write_bytes(&copy, proof);
  link_close(&link);
  return copy;
}

START_TEST(damaged_proofs) {
  SSL_CTX *client = stateless_client("poison");
  struct writer proof = genuine_proof(client);
  struct forgery forgery = {SSL_EXT_TLS1_3_CERTIFICATE, 0, writer_span(&proof)};
  SSL_CTX *server = forging(plain_server(world.cert), &forgery);
  connect_once(client, server);
  for (size_t length = 0; length < proof.len; length += thorough() ? 1 : 11) {
    forgery.data.len = length;
    ck_assert_int_eq(alert_between(client, server, false), SSL_AD_DECODE_ERROR);
  }
  connect_once(stateless_client("audit"), server);

  forgery.data.len = proof.len;
  proof.data[30] ^= 1; /* in the signature */
  ck_assert_int_eq(alert_between(client, server, false), SSL_AD_BAD_CERTIFICATE);
  connect_once(stateless_client("audit"), server);
  proof.data[1] ^= 2; /* the log's id */
  ck_assert_int_eq(alert_between(client, server, false), SSL_AD_ILLEGAL_PARAMETER);
  writer_free(&proof);
}
END_TEST

START_TEST(a_proof_that_is_present_must_verify) {
  SSL_CTX *client = stateless_client("poison");
  struct writer proof = genuine_proof(client);
  struct forgery forgery = {SSL_EXT_TLS1_3_CERTIFICATE, 0, writer_span(&proof)};
  const struct test_cert *ordinary = test_pki_leaf(world.site->pki, HOST);
  connect_once(client, plain_server(ordinary));
  ck_assert_int_eq(alert_between(client, forging(plain_server(ordinary), &forgery), false),
                   SSL_AD_BAD_CERTIFICATE);
  writer_free(&proof);
}
END_TEST

START_TEST(a_resuming_server_may_not_redeem_a_token) {
  struct forgery forgery = {0};
  SSL_CTX *server = forging(plain_server(test_pki_leaf(world.site->pki, HOST)), &forgery);
  struct link first;
  struct link second;
  link_open(&first, world.client, server, HOST);
  assert_true(link_handshake(&first));
  connect_once(world.client, world.server);

  forgery = (struct forgery){SSL_EXT_TLS1_3_SERVER_HELLO, 0, BYTES("\0\1")};
  link_open(&second, world.client, server, HOST);
  assert_true(SSL_set_session(second.client, SSL_get_session(first.client)));
  assert_true(!link_handshake(&second) && SSL_session_reused(second.server));
  ck_assert_int_eq(second.client_alert, SSL_AD_ILLEGAL_PARAMETER);
  connect_once(plain_client(), plain_server(world.cert));
  link_close(&first);
  link_close(&second);
}
END_TEST

Suite *malformed_suite(void) {
  Suite *suite = suite_create("malformed");
  TCase *tests = add_world_case(suite, "malformed");
  tcase_add_test(tests, bad_requests);
  tcase_add_loop_test(tests, a_request_that_cannot_be_met_is_ignored, 0, 2);
  tcase_add_test(tests, bad_answers_store_nothing);
  tcase_add_test(tests, damaged_proofs);
  tcase_add_test(tests, a_proof_that_is_present_must_verify);
  tcase_add_test(tests, a_resuming_server_may_not_redeem_a_token);
  return suite;
}
