/* Sessions: their stamp, and early data. test_provider.py moves the clock for whole programs. */
#include "unit/plugin/link.h"
#include "unit/plugin/suites.h"

enum {
  VERSION_AT = 7,
  DEADLINE_AT = 8,
};

#define EARLY_DATA "GET /private"

/* A session of the world's client, by way of its serialised form. */
static SSL_SESSION *saved_session(void) {
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(link_handshake(&link));
  unsigned char *der = NULL;
  int length = i2d_SSL_SESSION(SSL_get_session(link.client), &der);
  const unsigned char *next = der;
  SSL_SESSION *session = d2i_SSL_SESSION(NULL, &next, length);
  assert_true(session != NULL);
  OPENSSL_free(der);
  link_close(&link);
  return session;
}

static uint8_t *stamp_of(SSL_SESSION *session) {
  void *stamp = NULL;
  size_t length = 0;
  assert_true(SSL_SESSION_get0_ticket_appdata(session, &stamp, &length) &&
              length > DEADLINE_AT + 8);
  return stamp;
}

static bool resumes(SSL_SESSION *session) {
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(SSL_set_session(link.client, session) && link_handshake(&link));
  assert_true(vitrine_conn_verdict(link.client) == VITRINE_PROVEN);
  ck_assert_str_eq(vitrine_conn_name(link.client, 0), HOST);
  bool resumed = SSL_session_reused(link.client);
  assert_true(vitrine_conn_psk_used(link.client) == !resumed);
  link_close(&link);
  return resumed;
}

START_TEST(only_a_fresh_stamp_of_this_version_resumes) {
  SSL_SESSION *session = saved_session();
  uint8_t *stamp = stamp_of(session);
  ck_assert_uint_eq(load_be(stamp + DEADLINE_AT, 8), world.site->now + DAY_MS);
  stamp[VERSION_AT]++;
  assert_true(!resumes(session));
  stamp[VERSION_AT]--;
  store_be(stamp + DEADLINE_AT, 8, world.site->now - 1);
  assert_true(!resumes(session));

  /* Those refusals left the application's session as it was. */
  store_be(stamp + DEADLINE_AT, 8, world.site->now + DAY_MS);
  assert_true(resumes(session));
  SSL_SESSION_free(session);
}
END_TEST

/* Whether the server could read what the client sent early. */
static bool early_data_arrives(SSL_SESSION *session) {
  struct link link;
  size_t length = 0;
  char received[64];
  link_open(&link, world.client, world.server, HOST);
  assert_true(SSL_set_session(link.client, session) &&
              SSL_write_early_data(link.client, EARLY_DATA, strlen(EARLY_DATA), &length));
  const uint8_t *flight = link_unread(link.server, &length);
  assert_true(memmem(flight, length, EARLY_DATA, strlen(EARLY_DATA)) == NULL);

  /* The early secret comes from the key of the session that libssl offers. With no ticket on offer
   * it would be all zeros. */
  const unsigned char *ticket = NULL;
  size_t ticket_length = 0;
  SSL_SESSION_get0_ticket(SSL_get_session(link.client), &ticket, &ticket_length);
  assert_true(ticket_length > 0 && memmem(flight, length, ticket, ticket_length) != NULL);

  bool arrived = SSL_read_early_data(link.server, received, sizeof(received), &length) ==
                 SSL_READ_EARLY_DATA_SUCCESS;
  link_step(link.client);
  assert_true(!arrived || SSL_read_early_data(link.server, received, sizeof(received), &length) ==
                              SSL_READ_EARLY_DATA_FINISH);
  assert_true(link_handshake(&link) && vitrine_conn_verdict(link.client) == VITRINE_PROVEN);
  ck_assert_int_eq(SSL_get_early_data_status(link.client),
                   arrived ? SSL_EARLY_DATA_ACCEPTED : SSL_EARLY_DATA_REJECTED);
  link_close(&link);
  return arrived;
}

START_TEST(early_data_needs_a_fresh_proof) {
  SSL_CTX_set_max_early_data(world.server, 1024);
  SSL_SESSION *session = saved_session();
  uint8_t *stamp = stamp_of(session);
  store_be(stamp + DEADLINE_AT, 8, world.site->now - 1);
  assert_true(!early_data_arrives(session));
  store_be(stamp + DEADLINE_AT, 8, world.site->now + DAY_MS);
  assert_true(early_data_arrives(session));
  SSL_SESSION_free(session);
}
END_TEST

/* The holder of a revoked certificate knows the real session's key, whatever ticket is sent. */
START_TEST(a_stale_session_is_replaced_with_its_key) {
  SSL_SESSION *session = saved_session();
  store_be(stamp_of(session) + DEADLINE_AT, 8, world.site->now - 1);
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(SSL_set_session(link.client, session));
  link_step(link.client);
  uint8_t real[EVP_MAX_MD_SIZE];
  uint8_t used[EVP_MAX_MD_SIZE];
  size_t length = SSL_SESSION_get_master_key(session, real, sizeof(real));
  ck_assert_uint_eq(SSL_SESSION_get_master_key(SSL_get_session(link.client), used, length), length);
  ck_assert_mem_ne(real, used, length);
  link_close(&link);
  SSL_SESSION_free(session);
}
END_TEST

Suite *resumption_suite(void) {
  Suite *suite = suite_create("resumption");
  TCase *tests = add_world_case(suite, "resumption");
  tcase_add_test(tests, only_a_fresh_stamp_of_this_version_resumes);
  tcase_add_test(tests, early_data_needs_a_fresh_proof);
  tcase_add_test(tests, a_stale_session_is_replaced_with_its_key);
  return suite;
}
