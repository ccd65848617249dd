/* The cache beside the state file. Each world_restart stands for a new, short-lived program. */
#include "client/store/cache_file.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "unit/client/world.h"

static struct scratch_path cache_path(void) {
  return scratch_path("state/client.db-cache");
}

static bool has_cache(void) {
  return access(cache_path().text, F_OK) == 0;
}

/* SQLite keeps this file for as long as it has the state open. */
static bool state_is_open(void) {
  return access(scratch_path("state/client.db-shm").text, F_OK) == 0;
}

/* None is written in the tick of the file system's clock in which the state changed. */
static void make_cache(void) {
  for (world_restart(); world_advertised_size("other.many.test"), state_is_open();) {
    world_restart();
  }
  world_restart();
}

/* Leaves a closed state with a view, and its cache. Returns the size that it advertises. */
static uint64_t fill_state(void) {
  world_submit(&world.log);
  for (int i = 0; i < 3; i++) {
    world_advance(&world.log, 1);
    assert_ok(world_visit("a.test").status);
  }
  uint64_t size = world_advertised_size("a.test");
  assert_true(size > 0);
  make_cache();
  return size;
}

static void fail_at(const char *host) {
  struct visit failed = visit_begin(world.client, host);
  visit_end(&failed);
}

static struct writer read_cache(void) {
  struct writer contents = {0};
  assert_ok(file_read(cache_path().text, SIZE_MAX / 2, &contents, NULL));
  return contents;
}

static void assert_cache_is(struct span expected) {
  struct writer contents = read_cache();
  assert_true(span_equal(writer_span(&contents), expected));
  writer_free(&contents);
}

START_TEST(the_first_handshakes_do_not_open_the_state) {
  umask(0);
  uint64_t size = fill_state();
  struct visit visit = world_visit("a.test");
  assert_true(visit.status == STATUS_OK && visit.advertised.tree_size == size && !state_is_open());
  struct stat info;
  assert_true(stat(cache_path().text, &info) == 0 && (info.st_mode & 077) == 0);
  for (int i = 0; i < 20; i++) {
    ck_assert_uint_eq(world_advertised_size("b.test"), size);
  }
  assert_true(state_is_open() && world.warnings == 0);
}
END_TEST

START_TEST(a_retry_flag_is_seen_at_every_stage_of_its_way_to_the_cache) {
  uint64_t size = fill_state();
  struct verifier *reader = world.client;
  ck_assert_uint_eq(world_advertised_size("b.test"), size);
  world.client = world_open_client(false);
  fail_at("b.test");
  struct verifier *writer = world.client;
  world.client = reader;
  ck_assert_uint_eq(world_advertised_size("b.test"), 0); /* in the write-ahead log */
  verifier_close(writer);
  world_restart();
  ck_assert_uint_eq(world_advertised_size("b.test"), 0); /* in the file, under a stale cache */
  make_cache();
  ck_assert_uint_eq(world_advertised_size("b.test"), 0);
  ck_assert_uint_eq(world_advertised_size("a.test"), size);
  assert_true(!state_is_open());

  assert_ok(world_visit("b.test").status);
  make_cache();
  ck_assert_uint_eq(world_advertised_size("b.test"), size);
}
END_TEST

START_TEST(a_host_with_a_token_is_read_from_the_state) {
  fill_state();
  world.cert = test_pki_leaf(world.pki, "a.test,b.test,*.many.test");
  assert_ok(chain_hash(&world.cert->identity.chain, &world.server.chain_hash));
  world_submit(&world.log);
  struct visit first = world_visit("a.test");
  assert_true(first.status == STATUS_OK && first.type == PROOF_PROVISIONAL);
  make_cache();
  assert_true(world_visit("a.test").redeemed);
}
END_TEST

/* One client never closes the state. The others each make one connection, to a state of their own.
 */
START_TEST(short_lived_programs_advertise_what_a_long_lived_one_does) {
  static const char *const hosts[] = {"a.test", "b.test", "c.many.test"};
  struct verifier *lasting = NULL;
  const struct scratch_path own_state = scratch_path("lasting.db");
  assert_ok(verifier_open(&(struct verifier_options){&world.logs, own_state.text}, &lasting, NULL));
  world_submit(&world.log);
  size_t from_cache = 0;
  for (uint32_t step = 0; step < 150; step++) {
    const struct hash dice = hash_of(span_of(&step, sizeof(step)));
    const char *host = hosts[dice.bytes[0] % COUNT_OF(hosts)];
    world_advance(&world.log, dice.bytes[1] % 8 == 0);
    if (step > 0 && dice.bytes[2] % 2 == 0 && access(world.state.text, F_OK) == 0) {
      make_cache();
    }
    world_restart();
    struct visit visits[] = {visit_begin(world.client, host), visit_begin(lasting, host)};
    from_cache += has_cache() && !state_is_open();
    assert_true(visits[0].advertised.tree_size == visits[1].advertised.tree_size &&
                visits[0].sent_token == visits[1].sent_token);
    for (size_t i = 0; i < COUNT_OF(visits); i++) {
      if (dice.bytes[3] % 6 != 0) {
        visit_answer(&visits[i], &world.server);
        assert_ok(visits[i].status);
      }
      visit_end(&visits[i]);
    }
  }
  verifier_close(lasting);
  assert_true(from_cache > 50 && world.warnings == 0);
}
END_TEST

/* Another change could still get that stamp. */
START_TEST(none_is_written_until_the_time_of_its_stamp_is_past) {
  fill_state();
  assert_ok(file_remove(cache_path().text, NULL));
  struct client_store *store = NULL;
  assert_ok(client_store_open(world.state.text, DATABASE_EXISTING, &store, NULL));
  cache_file_write(world.state.text, (struct file_stamp){.changed = UINT64_MAX}, store);
  assert_true(!has_cache());
  cache_file_write(world.state.text, (struct file_stamp){.changed = 1}, store);
  assert_true(has_cache());
  client_store_close(store);
}
END_TEST

START_TEST(a_damaged_cache_is_replaced) {
  uint64_t size = fill_state();
  struct writer good = read_cache();
  struct writer bad = read_cache();
  bad.len = _i == 0 ? 0 : bad.len - (_i == 1);
  bad.data[good.len / 2] ^= _i == 2;
  memset(bad.data, 0, _i == 3 ? bad.len : 0);
  assert_ok(file_replace(cache_path().text, writer_span(&bad), 0600, NULL));
  ck_assert_uint_eq(world_advertised_size("a.test"), size);
  assert_true(state_is_open());
  assert_cache_is(writer_span(&good));
  writer_free(&good);
  writer_free(&bad);
}
END_TEST

enum stranger {
  OTHER_CONTENTS,
  NEWER_VERSION,
  WRITABLE_BY_OTHERS,
  SYMBOLIC_LINK,
  OF_ANOTHER_USER, /* only root can make that */
  STRANGERS
};

START_TEST(a_file_that_is_not_our_own_is_neither_used_nor_touched) {
  uint64_t size = fill_state();
  struct writer contents = read_cache();
  contents.data[0] ^= _i == OTHER_CONTENTS;
  contents.data[strlen("vitrine state cache\n") + 1] = _i == NEWER_VERSION ? 2 : 1;
  const struct scratch_path path = _i == SYMBOLIC_LINK ? scratch_path("target") : cache_path();
  assert_ok(file_remove(cache_path().text, NULL));
  assert_ok(file_replace(path.text, writer_span(&contents), _i == WRITABLE_BY_OTHERS ? 0620 : 0600,
                         NULL));
  assert_true(_i != SYMBOLIC_LINK || symlink(path.text, cache_path().text) == 0);
  assert_true(_i != OF_ANOTHER_USER || chown(path.text, 65534, 65534) == 0);
  ck_assert_uint_eq(world_advertised_size("a.test"), size);
  assert_true(state_is_open() && world.warnings == 0);
  assert_cache_is(writer_span(&contents));
  writer_free(&contents);
}
END_TEST

START_TEST(a_state_that_is_removed_or_replaced_is_not_remembered) {
  fill_state();
  assert_ok(_i == 0 ? file_remove(world.state.text, NULL)
                    : file_replace(world.state.text, span_from_string("a list"), 0600, NULL));
  ck_assert_uint_eq(world_advertised_size("a.test"), 0);
  ck_assert_uint_eq(world.warnings, _i == 0 ? 0 : 1);
}
END_TEST

/* Its write-ahead log is beside the target. */
START_TEST(a_link_to_the_state_has_no_cache) {
  fill_state();
  const struct scratch_path target = world.state;
  world.state = scratch_path("link.db");
  assert_true(symlink(target.text, world.state.text) == 0);
  world_restart();
  assert_true(world_advertised_size("a.test") > 0);
  assert_true(access(scratch_path("link.db-cache").text, F_OK) != 0);
}
END_TEST

/* Nor could the cache be removed from such a directory, once a retry flag had failed. */
START_TEST(a_state_in_a_read_only_directory_is_not_read_from_its_cache) {
  bool was_root = world_leave_root();
  fill_state();
  assert_true(chmod(scratch_path("state").text, 0500) == 0);
  uint64_t size = world_advertised_size("a.test");
  assert_true(chmod(scratch_path("state").text, 0700) == 0);
  assert_true(!was_root || setresuid(0, 0, 0) == 0);
  assert_true(size == 0 && world.warnings == 1);
}
END_TEST

/* No retry flag can be stored, so the same size must not be advertised for ever. */
START_TEST(a_full_disk_fails_one_handshake_at_most) {
  fill_state();
  struct rlimit limit;
  assert_true(getrlimit(RLIMIT_FSIZE, &limit) == 0);
  assert_true(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, limit.rlim_max}) == 0);
  fail_at("a.test");
  world_restart();
  uint64_t size = world_advertised_size("a.test");
  assert_true(setrlimit(RLIMIT_FSIZE, &limit) == 0);
  assert_true(size == 0 && world.warnings == 2 && !has_cache());
}
END_TEST

Suite *cache_file_suite(void) {
  Suite *suite = suite_create("cache_file");
  TCase *tests = add_world_case(suite, "cache_file");
  tcase_add_test(tests, the_first_handshakes_do_not_open_the_state);
  tcase_add_test(tests, a_retry_flag_is_seen_at_every_stage_of_its_way_to_the_cache);
  tcase_add_test(tests, a_host_with_a_token_is_read_from_the_state);
  tcase_add_test(tests, short_lived_programs_advertise_what_a_long_lived_one_does);
  tcase_add_test(tests, none_is_written_until_the_time_of_its_stamp_is_past);
  tcase_add_loop_test(tests, a_damaged_cache_is_replaced, 0, 4);
  tcase_add_loop_test(tests, a_file_that_is_not_our_own_is_neither_used_nor_touched, 0,
                      geteuid() == 0 ? STRANGERS : OF_ANOTHER_USER);
  tcase_add_loop_test(tests, a_state_that_is_removed_or_replaced_is_not_remembered, 0, 2);
  tcase_add_test(tests, a_link_to_the_state_has_no_cache);
  tcase_add_test(tests, a_state_in_a_read_only_directory_is_not_read_from_its_cache);
  tcase_add_test(tests, a_full_disk_fails_one_handshake_at_most);
  return suite;
}
