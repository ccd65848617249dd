/* The table of our data for OpenSSL's objects. */
#include "ossl-ext/side_table.h"

#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "unit/plugin/link.h"
#include "unit/plugin/suites.h"

enum {
  MANY = 200000,
  KIND = CRYPTO_EX_INDEX_APP,
  OTHER_KIND = CRYPTO_EX_INDEX_UI,
};

static struct side_entry entries[MANY];
static char objects[MANY];

START_TEST(finds_each_of_many_objects_until_it_is_taken) {
  for (size_t i = 0; i < MANY; i++) {
    side_table_add(KIND, &objects[i], &entries[i]);
  }
  for (size_t i = 0; i < MANY; i += 3) {
    assert_true(side_table_take(OTHER_KIND, &objects[i]) == NULL);
    assert_true(side_table_take(KIND, &objects[i]) == &entries[i]);
  }
  for (size_t i = 0; i < MANY; i++) {
    void *expected = i % 3 == 0 ? NULL : &entries[i];
    assert_true(side_table_find(KIND, &objects[i]) == expected);
    assert_true(side_table_take(KIND, &objects[i]) == expected);
  }
}
END_TEST

static void *come_and_go_until(void *done) {
  while (!atomic_load((atomic_bool *)done)) {
    side_table_add(OTHER_KIND, objects, &entries[1]);
    assert_true(side_table_take(OTHER_KIND, objects) == &entries[1]);
  }
  return NULL;
}

START_TEST(a_child_can_use_a_bucket_that_another_thread_was_changing) {
  pthread_t thread;
  atomic_bool done = false;
  side_table_add(KIND, objects, entries);
  assert_true(pthread_create(&thread, NULL, come_and_go_until, &done) == 0);
  for (int i = 0; i < 30; i++) {
    pid_t child = fork();
    if (child == 0) {
      (void)signal(SIGALRM, SIG_DFL);
      alarm(30); /* ends a child that inherited the lock held */
      _exit(side_table_take(KIND, objects) == entries ? 0 : 1);
    }
    int how = 0;
    assert_true(waitpid(child, &how, 0) == child && how == 0);
  }
  atomic_store(&done, true);
  assert_true(pthread_join(thread, NULL) == 0 && side_table_take(KIND, objects) == entries);
}
END_TEST

/* The dup callback finds both connections from where their ex_data lie. */
START_TEST(a_connection_has_data_of_its_own_until_it_is_freed) {
  struct link link;
  link_open(&link, world.client, world.server, HOST);
  assert_true(link_handshake(&link) && SSL_clear(link.client));
  SSL *copy = SSL_dup(link.client);
  const void *data = side_table_find(CRYPTO_EX_INDEX_SSL, link.client);
  const void *copied = side_table_find(CRYPTO_EX_INDEX_SSL, copy);
  assert_true(data != NULL && copied != NULL && copied != data);
  const struct link freed = link;
  link_close(&link);
  assert_true(side_table_find(CRYPTO_EX_INDEX_SSL, freed.client) == NULL &&
              side_table_find(CRYPTO_EX_INDEX_SSL, freed.server) == NULL);
  assert_true(side_table_find(CRYPTO_EX_INDEX_SSL, copy) == copied);
  SSL_free(copy);
}
END_TEST

Suite *side_table_suite(void) {
  Suite *suite = suite_create("side_table");
  TCase *tests = add_case(suite, "side_table");
  tcase_add_test(tests, finds_each_of_many_objects_until_it_is_taken);
  tcase_add_test(tests, a_child_can_use_a_bucket_that_another_thread_was_changing);
  tcase_add_test(add_world_case(suite, "connections"),
                 a_connection_has_data_of_its_own_until_it_is_freed);
  return suite;
}
