/* The state file: its privacy, its limits, its failures, and sharing it. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "client/store/hosts.h"
#include "client/store/records.h"
#include "client/store/reports.h"
#include "unit/client/world.h"

enum {
  WORKERS = 6,
  VISITS = 25,
};

/* Leaves a closed file with a view and a record for a.test. */
static void fill_state(void) {
  world_submit(&world.log);
  assert_ok(world_visit("a.test").status);
  world_restart();
}

static struct hash hash_of_file(void) {
  struct writer contents = {0};
  assert_ok(file_read(world.state.text, SIZE_MAX / 2, &contents, NULL));
  struct hash hash = hash_of(writer_span(&contents));
  writer_free(&contents);
  return hash;
}

static void assert_stateless(const char *cause) {
  assert_ok(world_visit("a.test").status);
  for (int i = 0; i < 2; i++) {
    struct visit visit = world_visit("a.test");
    assert_true(visit.status == STATUS_OK && !visit.sent_token);
  }
  world.server.log = &world.other_log;
  world_submit(&world.other_log);
  faulty_log_revoke(&world.other_log, &world.server.chain_hash);
  assert_status(world_visit("a.test").status, STATUS_REVOKED);
  world.server.log = &world.log;
  ck_assert_uint_eq(world.warnings, 1);
  assert_contains(world.warning, cause);
  assert_contains(world.warning, "client.db");
}

START_TEST(is_private_to_its_owner) {
  umask(0);
  world_submit(&world.log);
  assert_ok(world_visit("a.test").status);
  static const char *const names[] = {"state", "state/client.db", "state/client.db-wal",
                                      "state/client.db-shm"};
  for (size_t i = 0; i < COUNT_OF(names); i++) {
    struct stat info;
    assert_true(stat(scratch_path(names[i]).text, &info) == 0 && (info.st_mode & 077) == 0);
  }
}
END_TEST

START_TEST(finds_its_default_path) {
  struct arena arena = {0};
  const char *path = NULL;
  setenv("HOME", "/home/u", 1);
  setenv("XDG_STATE_HOME", "/state", 1);
  assert_ok(verifier_state_path(NULL, &arena, &path, NULL));
  ck_assert_str_eq(path, "/state/vitrine/client.db");
  setenv("XDG_STATE_HOME", "relative", 1);
  assert_ok(verifier_state_path(NULL, &arena, &path, NULL));
  ck_assert_str_eq(path, "/home/u/.local/state/vitrine/client.db");
  unsetenv("HOME");
  assert_status(verifier_state_path(NULL, &arena, &path, NULL), STATUS_NOT_FOUND);
  assert_ok(verifier_state_path("none", &arena, &path, NULL));
  assert_true(path == NULL);
  arena_free(&arena);
}
END_TEST

static const struct {
  const char *sql;
  const char *cause;
} damages[] = {
    {"PRAGMA user_version = 2", "newer release"},
    {"PRAGMA application_id = 1", "not Vitrine's"},
    {"UPDATE views SET value = substr(value, 2)", "damaged"},
    {"UPDATE hosts SET snapshot = x'00'", "damaged"},
    {"UPDATE records SET value = zeroblob(length(value))", "damaged"},
    {"DROP TABLE views", "no such table"},
    {NULL, "not a database"},
};

START_TEST(a_damaged_file_is_kept_and_not_used) {
  fill_state();
  if (damages[_i].sql != NULL) {
    sqlite3_close(world_run_sql(damages[_i].sql));
  } else {
    assert_ok(file_replace(world.state.text, span_from_string("a shopping list"), 0600, NULL));
  }
  struct hash before = hash_of_file();
  assert_stateless(damages[_i].cause);
  world.now += HOUR_MS;
  assert_ok(world_visit("a.test").status);
  ck_assert_uint_eq(world.warnings, 1);
  struct hash after = hash_of_file();
  assert_true(hash_equal(&before, &after));
}
END_TEST

START_TEST(a_locked_file_is_used_again_once_it_is_free) {
  fill_state();
  sqlite3 *holder = world_run_sql("BEGIN IMMEDIATE");
  assert_stateless("locked");
  sqlite3_close(holder);
  world.now += HOUR_MS;
  assert_true(world_visit("a.test").redeemed);
}
END_TEST

START_TEST(a_read_only_file_is_not_used) {
  bool was_root = world_leave_root();
  fill_state();
  assert_true(chmod(world.state.text, 0444) == 0);
  assert_stateless("read");
  assert_true(!was_root || setresuid(0, 0, 0) == 0);
}
END_TEST

START_TEST(nor_is_one_whose_index_stayed_read_only) {
  bool was_root = world_leave_root();
  fill_state();
  assert_true(chmod(world.state.text, 0400) == 0 && world_visit("a.test").status == STATUS_OK);
  assert_true(chmod(world.state.text, 0600) == 0);
  world_restart();
  world.warnings = 0;
  assert_stateless("-shm: the file is read-only");
  assert_true(!was_root || setresuid(0, 0, 0) == 0);
}
END_TEST

START_TEST(a_full_disk_loses_nothing_stored) {
  fill_state();
  assert_ok(world_visit("a.test").status);
  struct rlimit limit;
  assert_true(getrlimit(RLIMIT_FSIZE, &limit) == 0 && signal(SIGXFSZ, SIG_IGN) != SIG_ERR);
  assert_true(setrlimit(RLIMIT_FSIZE, &(struct rlimit){4096, limit.rlim_max}) == 0);
  assert_stateless("disk");
  assert_true(setrlimit(RLIMIT_FSIZE, &limit) == 0);
  world_restart();
  assert_true(world_visit("a.test").redeemed);
}
END_TEST

START_TEST(a_deleted_file_is_made_again) {
  fill_state();
  assert_ok(world_visit("a.test").status);
  assert_true(rename(scratch_path("state").text, scratch_path("old").text) == 0);
  assert_ok(world_visit("b.test").status);
  ck_assert_uint_eq(world_record_count(), 1);
  ck_assert_uint_eq(world.warnings, 0);
}
END_TEST

static uint64_t count_rows(struct client_store *store, const char *sql) {
  struct query q = query_begin(client_store_database(store), sql);
  uint64_t count = query_next(&q) ? query_int(&q, 0) : 0;
  assert_ok(query_end(&q, NULL));
  return count;
}

START_TEST(stays_within_its_limits_and_reports_what_it_evicts) {
  _Static_assert(MAX_STORED_HOSTS == 4096 && MAX_STORED_RECORDS == 4096, "as in the SQL below");
  fill_state();
  sqlite3_close(world_run_sql(
      NUMBERS(4096) "INSERT INTO hosts SELECT 'h' || i, 1, expires - i, NULL FROM n, "
                    "hosts;" NUMBERS(4096) "INSERT INTO records SELECT 'flood', randomblob(32), "
                                           "size, 0, value, exhibits FROM n, records"));
  assert_ok(world_visit("b.test").status);
  struct client_store *store = NULL;
  assert_ok(client_store_open(world.state.text, DATABASE_EXISTING, &store, NULL));
  ck_assert_uint_eq(count_rows(store, "SELECT count(*) FROM hosts"), MAX_STORED_HOSTS);
  ck_assert_uint_eq(count_rows(store, "SELECT count(*) FROM records"), MAX_STORED_RECORDS);
  client_store_close(store);
  assert_true(world_visit("a.test").redeemed && world_visit("b.test").redeemed);
  const json_t *evidence =
      json_object_get(world_report("unresolved", "state_full", false), "evidence");
  ck_assert_str_eq(json_string_value(json_object_get(evidence, "host")), "flood");
}
END_TEST

START_TEST(drops_sent_and_unproven_reports_first) {
  _Static_assert(MAX_STORED_REPORTS == 1024, "as in the SQL below");
  fill_state();
  sqlite3_close(world_run_sql("INSERT INTO reports VALUES(1, 'fork', 1, 1, 0, x'');" NUMBERS(
      1024) "INSERT INTO reports SELECT i, i, 0, 1, i = 500, x'' FROM n"));
  struct client_store *store = NULL;
  assert_ok(client_store_open(world.state.text, DATABASE_EXISTING, &store, NULL));
  struct misbehaviour misbehaviour = {MISBEHAVIOUR_UNLINKED, *world.log.info, .view_count = 1};
  for (uint8_t i = 0; i < 2; i++) {
    uint64_t dropped = 0;
    misbehaviour.views[0].head.root.bytes[0] = i;
    assert_ok(stored_reports_add(store, &misbehaviour, world.now, NULL));
    assert_ok(client_store_counter(store, COUNTER_DROPPED_REPORTS, &dropped, NULL));
    ck_assert_uint_eq(dropped, i);
  }
  ck_assert_uint_eq(count_rows(store, "SELECT sum(id) FROM reports WHERE id IN (1, 2, 3, 500)"),
                    1 + 3);
  client_store_close(store);
}
END_TEST

/* Each visit to a host of its own leaves one record; those to a.test contend for one snapshot. */
static void *visit_many(void *worker) {
  for (int i = 0; i < VISITS; i++) {
    char host[64];
    (void)snprintf(host, sizeof(host), "w%d-%d.many.test", *(const int *)worker, i);
    assert_ok(world_visit(host).status);
    assert_ok(world_visit("a.test").status);
  }
  return NULL;
}

static void assert_every_record_kept(void) {
  ck_assert_uint_eq(world_record_count(), WORKERS * VISITS + 1);
  ck_assert_uint_eq(world_displaced_count(), 0);
  ck_assert_uint_eq(world.warnings, 0);
  assert_ok(client_store_check(world.state.text, NULL));
}

START_TEST(threads_share_a_client) {
  world_submit(&world.log);
  pthread_t threads[WORKERS];
  int numbers[WORKERS];
  for (int i = 0; i < WORKERS; i++) {
    numbers[i] = i;
    assert_true(pthread_create(&threads[i], NULL, visit_many, &numbers[i]) == 0);
  }
  for (int i = 0; i < WORKERS; i++) {
    assert_true(pthread_join(threads[i], NULL) == 0);
  }
  assert_every_record_kept();
}
END_TEST

START_TEST(children_share_a_client_that_was_in_use) {
  world_submit(&world.log);
  pid_t children[WORKERS];
  for (int i = 0; i < WORKERS; i++) {
    assert_ok(world_visit("a.test").status);
    children[i] = fork();
    assert_true(children[i] >= 0);
    if (children[i] == 0) {
      visit_many(&i);
      _exit(world.warnings == 0 ? 0 : 1);
    }
  }
  /* With locks that were only inherited, this close would take the write-ahead log from them. */
  world_restart();
  for (int i = 0; i < WORKERS; i++) {
    int status = 0;
    assert_true(waitpid(children[i], &status, 0) == children[i] && status == 0);
  }
  assert_every_record_kept();
}
END_TEST

START_TEST(programs_that_never_close_keep_the_write_ahead_log_short) {
  fill_state();
  for (int i = 0; i < 100; i++) {
    pid_t child = fork();
    if (child == 0) {
      world_visit("a.test");
      _exit(0);
    }
    assert_true(waitpid(child, NULL, 0) == child);
  }
  struct stat info;
  assert_true(stat(scratch_path("state/client.db-wal").text, &info) == 0 && info.st_size < 600000);
}
END_TEST

Suite *storage_suite(void) {
  Suite *suite = suite_create("storage");
  TCase *tests = add_world_case(suite, "storage");
  tcase_add_test(tests, is_private_to_its_owner);
  tcase_add_test(tests, finds_its_default_path);
  tcase_add_loop_test(tests, a_damaged_file_is_kept_and_not_used, 0, COUNT_OF(damages));
  tcase_add_test(tests, a_locked_file_is_used_again_once_it_is_free);
  tcase_add_test(tests, a_read_only_file_is_not_used);
  tcase_add_test(tests, nor_is_one_whose_index_stayed_read_only);
  tcase_add_test(tests, a_full_disk_loses_nothing_stored);
  tcase_add_test(tests, a_deleted_file_is_made_again);
  tcase_add_test(tests, stays_within_its_limits_and_reports_what_it_evicts);
  tcase_add_test(tests, drops_sent_and_unproven_reports_first);
  tcase_add_test(tests, children_share_a_client_that_was_in_use);
  tcase_add_test(tests, programs_that_never_close_keep_the_write_ahead_log_short);
  tcase_add_test(add_world_case(suite, "threads"), threads_share_a_client);
  return suite;
}
