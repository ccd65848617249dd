/* Threads that share contexts, for ThreadSanitizer. A program of its own, as that runs it alone. */
#include <pthread.h>

#include "unit/plugin/link.h"

enum {
  THREADS = 4,
  CONNECTIONS = 25,
};

/* Half of the threads share each host, so both their own and each other's tokens are in play. */
static void *connect_repeatedly(void *argument) {
  size_t *redeemed = argument;
  const char *host = *redeemed % 2 == 0 ? HOST : SECOND_HOST;
  SSL_SESSION *session = NULL;
  *redeemed = 0;
  for (int i = 0; i < CONNECTIONS; i++) {
    struct link link;
    link_open(&link, world.client, world.server, host);
    assert_true(SSL_set_session(link.client, i % 3 == 0 ? session : NULL));
    assert_true(link_handshake(&link) && vitrine_conn_covers(link.client, host));
    *redeemed += (size_t)vitrine_conn_psk_used(link.client);
    SSL_SESSION_free(session);
    session = SSL_get1_session(link.client);
    link_close(&link);
  }
  SSL_SESSION_free(session);
  return NULL;
}

START_TEST(threads_share_a_client_and_a_server) {
  pthread_t threads[THREADS];
  size_t redeemed[THREADS];
  for (size_t i = 0; i < THREADS; i++) {
    redeemed[i] = i;
    ck_assert_int_eq(pthread_create(&threads[i], NULL, connect_repeatedly, &redeemed[i]), 0);
  }
  for (size_t i = 0; i < THREADS; i++) {
    ck_assert_int_eq(pthread_join(threads[i], NULL), 0);
    ck_assert_uint_gt(redeemed[i], 0);
  }
}
END_TEST

static Suite *threads_suite(void) {
  Suite *suite = suite_create("plugin threads");
  tcase_add_test(add_world_case(suite, "threads"), threads_share_a_client_and_a_server);
  return suite;
}

int main(void) {
  Suite *(*const suites[])(void) = {threads_suite};
  return run_suites(suites, COUNT_OF(suites));
}
