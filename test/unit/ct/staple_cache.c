/* A server's cache of SCTs, with damaged files, many certificates, threads and forks. */
#include "ct/tls/staple_cache.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/encoding.h"
#include "base/file.h"
#include "ct/tls/staple_file.h"
#include "unit/ct/suites.h"

static const struct span none;
static struct arena arena;
static struct ct_staple staple;
static const char *path;
static struct file_cache *cache;

static void set_up(void) {
  struct scratch_path directory = scratch_path("");
  staple = (struct ct_staple){.certificate = {{2}}, .v1_list = span_of("\0\3\0\1x", 5)};
  path = ct_staple_path(directory.text, &staple.certificate, &arena);
  cache = file_cache_new(directory.text, &ct_staple_kind);
  assert_ok(ct_staple_save(path, &staple, NULL));
}

static void tear_down(void) {
  file_cache_free(cache);
  arena_free(&arena);
}

static bool serves(uint64_t now, struct span expected, enum status status) {
  struct writer list = {0};
  bool served =
      ct_staple_cache_get(cache, &staple.certificate, CT_V1, now, &list, NULL) == status &&
      span_equal(writer_span(&list), expected);
  writer_free(&list);
  return served;
}

START_TEST(a_damaged_file_keeps_the_good_scts_and_is_reported_once) {
  struct ct_staple other = {.certificate = {{3}}, .v1_list = span_of("\0\3\0\1y", 5)};
  assert_true(serves(1000, staple.v1_list, STATUS_OK));
  assert_ok(file_replace(path, span_from_string("damaged"), 0644, NULL));
  assert_true(serves(2000, staple.v1_list, STATUS_CORRUPT));
  assert_true(serves(3000, staple.v1_list, STATUS_OK));

  staple.v1_list = span_of("\0\4\0\2zz", 6);
  assert_ok(ct_staple_save(path, &staple, NULL));
  assert_true(serves(4000, staple.v1_list, STATUS_OK));
  assert_ok(ct_staple_save(path, &other, NULL));
  assert_true(serves(5000, staple.v1_list, STATUS_CORRUPT));
}
END_TEST

START_TEST(a_deleted_file_is_served_no_more_even_if_the_clock_went_back) {
  assert_true(serves(5000, staple.v1_list, STATUS_OK));
  assert_ok(file_remove(path, NULL));
  assert_true(serves(5001, staple.v1_list, STATUS_OK));
  assert_true(serves(4999, none, STATUS_OK));
}
END_TEST

static bool follows_directory(const struct hash *key, uint64_t now) {
  return file_cache_find(cache, key, hash_hex(key).text, now)->follows_directory;
}

START_TEST(files_that_appear_in_a_quiet_directory_are_noticed_within_a_second) {
  const struct hash absent = {{4}};
  const struct hash linked = {{5}};
  const uint64_t start = clock_system();
  assert_ok(file_remove(path, NULL));
  assert_true(symlink("elsewhere/file", ct_staple_path(cache->directory, &linked, &arena)) == 0);
  /* The directory is not quiet yet, unless this machine has stalled. */
  assert_true(!follows_directory(&(struct hash){{6}}, 1000) || clock_system() > start + SECOND_MS);
  usleep(1000 * (FILE_SETTLE_MS + 10));
  assert_true(follows_directory(&absent, 1000) && !follows_directory(&linked, 1000));
  assert_true(follows_directory(&staple.certificate, 1000));

  /* The second look relies on the first one's, and must not prolong it. */
  assert_true(follows_directory(&absent, 2000));
  assert_ok(ct_staple_save(path, &staple, NULL));
  assert_true(serves(2800, none, STATUS_OK));
  assert_true(serves(2000 + FILE_RECHECK_MS, staple.v1_list, STATUS_OK));
}
END_TEST

START_TEST(a_relative_directory_survives_chdir) {
  assert_true(chdir(cache->directory) == 0);
  file_cache_free(cache);
  cache = file_cache_new(".", &ct_staple_kind);
  assert_true(chdir("/") == 0);
  assert_true(serves(1000, staple.v1_list, STATUS_OK));
}
END_TEST

START_TEST(a_full_bucket_drops_its_oldest_entry) {
  struct hash same_bucket = staple.certificate;
  struct writer list = {0};
  assert_true(serves(1000, staple.v1_list, STATUS_OK));
  assert_ok(file_remove(path, NULL));
  for (uint8_t i = 1; i <= 20; i++) {
    same_bucket.bytes[HASH_SIZE - 1] = i;
    assert_ok(ct_staple_cache_get(cache, &same_bucket, CT_V1, 1000, &list, NULL));
  }
  ck_assert_uint_eq(list.len, 0);
  assert_true(serves(1000, none, STATUS_OK));
}
END_TEST

/* Each call is due for a recheck, so the lock is held most of the time. */
static void *serve_until(void *done) {
  bool served = true;
  for (uint64_t now = 0; !atomic_load((atomic_bool *)done); now += FILE_RECHECK_MS) {
    served &= serves(now, staple.v1_list, STATUS_OK);
  }
  assert_true(served);
  return NULL;
}

START_TEST(a_child_can_use_a_cache_that_another_thread_was_using) {
  pthread_t thread;
  atomic_bool done = false;
  assert_true(serves(0, staple.v1_list, STATUS_OK));
  assert_true(pthread_create(&thread, NULL, serve_until, &done) == 0);
  for (int i = 0; i < 20; i++) {
    pid_t child = fork();
    if (child == 0) {
      (void)signal(SIGALRM, SIG_DFL);
      alarm(30); /* ends a child that inherited the lock held */
      _exit(serves(0, staple.v1_list, STATUS_OK) ? 0 : 1);
    }
    int how = 0;
    assert_true(waitpid(child, &how, 0) == child && how == 0);
  }
  atomic_store(&done, true);
  pthread_join(thread, NULL);
}
END_TEST

Suite *staple_cache_suite(void) {
  Suite *suite = suite_create("staple_cache");
  TCase *tests = add_case(suite, "staple_cache");
  tcase_add_checked_fixture(tests, set_up, tear_down);
  tcase_add_test(tests, a_damaged_file_keeps_the_good_scts_and_is_reported_once);
  tcase_add_test(tests, a_deleted_file_is_served_no_more_even_if_the_clock_went_back);
  tcase_add_test(tests, files_that_appear_in_a_quiet_directory_are_noticed_within_a_second);
  tcase_add_test(tests, a_relative_directory_survives_chdir);
  tcase_add_test(tests, a_full_bucket_drops_its_oldest_entry);
  TCase *threads = add_case(suite, "threads");
  tcase_add_checked_fixture(threads, set_up, tear_down);
  tcase_add_test(threads, a_child_can_use_a_cache_that_another_thread_was_using);
  return suite;
}
