/* Users of an honest log, over a network that loses things, and as time passes. */
#include "unit/kt/suites.h"

static size_t watched(const struct kt_client *user) {
  size_t count = 0;
  assert_ok(kt_client_monitor(user, &count, NULL));
  return count;
}

START_TEST(a_refused_claim_leaves_nothing_to_monitor_as_owner) {
  struct kt_world *world = new_world((struct kt_world_options){.mode = (enum kt_mode)_i});
  struct kt_client alice = kt_world_user(world);
  struct kt_client bob = kt_world_user(world);
  assert_ok(try_update(&alice, "alice", "one"));
  assert_ok(try_update(&alice, "alice", "two"));
  assert_status(try_update(&bob, "alice", "mine"), STATUS_KT_NOT_OWNER);
  assert_ok(try_update(&alice, "alice", "three"));
  assert_ok(try_monitor(&bob));
  assert_ok(try_search(&bob, "alice", -1, "three"));
  ck_assert_uint_eq(count_findings(bob.db, NULL), 0);
  kt_world_free(world);
}
END_TEST

START_TEST(a_lost_answer_does_not_make_our_version_a_finding) {
  struct kt_world *world = new_world((struct kt_world_options){.mode = (enum kt_mode)_i});
  struct kt_client alice = kt_world_user(world);
  world->loss = KT_LOSE_RESPONSE;
  assert_true(try_update(&alice, "alice", "one") != STATUS_OK);
  assert_ok(try_monitor(&alice));
  world->loss = KT_LOSE_RESPONSE;
  assert_true(try_update(&alice, "alice", "two") != STATUS_OK);
  assert_ok(try_update(&alice, "alice", "three"));
  assert_ok(try_search(&alice, "alice", 1, "two"));
  assert_ok(try_search(&alice, "alice", 2, "three"));
  ck_assert_uint_eq(count_findings(alice.db, NULL), 0);
  kt_world_free(world);
}
END_TEST

START_TEST(a_version_that_the_manager_never_got_becomes_a_dummy) {
  struct kt_world *world = new_world((struct kt_world_options){.mode = KT_THIRD_PARTY_MANAGEMENT});
  struct kt_client alice = kt_world_user(world);
  assert_ok(try_update(&alice, "alice", "one"));
  world->loss = KT_LOSE_REQUEST;
  assert_status(try_update(&alice, "alice", "lost"), STATUS_HTTP_REFUSED);
  uint32_t version = 0;
  assert_ok(
      kt_client_update(&alice, span_from_string("alice"), span_from_string("two"), &version, NULL));
  ck_assert_uint_eq(version, 2);
  assert_status(try_search(&alice, "alice", 1, ""), STATUS_KT_NO_SUCH_VERSION);
  ck_assert_uint_eq(count_findings(alice.db, NULL), 0);
  kt_world_free(world);
}
END_TEST

START_TEST(a_contact_monitors_until_a_distinguished_entry_holds_the_version) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  struct kt_client alice = kt_world_user(world);
  struct kt_client bob = kt_world_user(world);
  for (int i = 0; i < 14; i++) {
    assert_ok(try_update(&alice, "alice", "value"));
    assert_ok(try_search(&bob, "alice", -1, "value"));
  }
  ck_assert_uint_eq(watched(&bob), 1);
  ck_assert_uint_eq(watched(&bob), 1);
  kt_world_wait(world, 2 * HOUR_MS);
  ck_assert_uint_eq(watched(&bob), 1);
  ck_assert_uint_eq(watched(&bob), 0);
  kt_world_free(world);
}
END_TEST

START_TEST(an_owner_catches_up_over_several_responses) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  struct kt_client alice = kt_world_user(world);
  assert_ok(try_update(&alice, "alice", "one"));
  kt_world_wait(world, 80 * HOUR_MS);
  assert_ok(try_monitor(&alice));
  struct arena arena = {0};
  struct kt_label label;
  struct kt_roots roots;
  assert_ok(kt_client_roots(&alice, &roots, NULL));
  assert_ok(kt_state_load_label(alice.db, alice.config, span_from_string("alice"), &arena, &label,
                                &(struct kt_claim){0}, NULL));
  ck_assert_uint_eq(label.history.start, 81);
  ck_assert_uint_eq(roots.items[0].position, 81);
  ck_assert_uint_eq(roots.count, KT_RECENT);
  arena_free(&arena);
  kt_world_free(world);
}
END_TEST

START_TEST(replaced_versions_expire_and_their_trees_are_pruned) {
  struct kt_world *world = new_world((struct kt_world_options){.lifetime = 4 * HOUR_MS});
  struct kt_client alice = kt_world_user(world);
  struct kt_client bob = kt_world_user(world);
  assert_ok(try_update(&alice, "alice", "old"));
  assert_ok(try_update(&alice, "alice", "new"));
  assert_ok(try_search(&bob, "alice", 0, "old"));
  for (int i = 0; i < 4; i++) {
    kt_world_wait(world, 2 * HOUR_MS);
    assert_ok(try_monitor(&alice));
  }
  assert_status(try_search(&bob, "alice", 0, ""), STATUS_KT_EXPIRED);
  assert_ok(try_search(&bob, "alice", 1, "new"));
  ck_assert_uint_eq(count_findings(alice.db, NULL), 0);

  struct arena arena = {0};
  struct store *store = log_host_store(world->host);
  struct tile_tree *tree = NULL;
  store_begin_read(store);
  assert_ok(tile_tree_open(store, NULL, 1, &arena, &tree, NULL));
  struct hash root = tile_tree_root(tree);
  assert_true(hash_is_zero(&root));
  store_end(store);
  arena_free(&arena);
  kt_world_free(world);
}
END_TEST

START_TEST(an_owner_who_stays_away_too_long_is_told) {
  struct kt_world *world = new_world((struct kt_world_options){.lifetime = 4 * HOUR_MS});
  struct kt_client alice = kt_world_user(world);
  assert_ok(try_update(&alice, "quiet", "one"));
  assert_ok(try_update(&alice, "forged", "one"));
  forge(world, "forged", "evil");
  kt_world_wait(world, 10 * HOUR_MS);
  assert_ok(try_monitor(&alice));
  ck_assert_uint_eq(count_findings(alice.db, "monitoring_lapsed"), 2);
  ck_assert_uint_eq(count_findings(alice.db, "unexpected_version"), 1);
  assert_ok(try_update(&alice, "forged", "two"));
  assert_ok(try_monitor(&alice));
  ck_assert_uint_eq(count_findings(alice.db, NULL), 3);
  kt_world_free(world);
}
END_TEST

START_TEST(a_head_must_be_fresh) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  struct kt_client bob = kt_world_user(world);
  uint64_t now = world->now;
  bob.clock = clock_from_variable(&now);
  now = world->now - MINUTE_MS - 1;
  assert_status(try_monitor(&bob), STATUS_FUTURE);
  now = world->now + 2 * HOUR_MS;
  assert_ok(try_monitor(&bob));
  now++;
  assert_status(try_monitor(&bob), STATUS_STALE);
  kt_world_free(world);
}
END_TEST

START_TEST(state_files_of_other_kinds_and_releases_are_refused) {
  struct scratch_path path = scratch_path("state.db");
  struct database *db = NULL;
  assert_ok(kt_state_open(path.text, &db, NULL));
  assert_ok(database_execute(db, "PRAGMA user_version = 2", NULL));
  database_close(db);
  assert_status(kt_state_open(path.text, &db, NULL), STATUS_NEWER_FORMAT);
  assert_status(kt_auditor_state_open(path.text, &db, NULL), STATUS_CORRUPT);
  assert_status(kt_operator_state_open(path.text, &db, NULL), STATUS_CORRUPT);
}
END_TEST

START_TEST(a_damaged_row_is_not_taken_for_no_state) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  struct kt_client alice = kt_world_user(world);
  assert_ok(try_update(&alice, "alice", "one"));
  assert_ok(database_execute(alice.db, "UPDATE labels SET state = substr(state, 1, 20)", NULL));
  assert_status(try_monitor(&alice), STATUS_CORRUPT);
  kt_world_free(world);
}
END_TEST

Suite *client_suite(void) {
  Suite *suite = suite_create("kt client");
  TCase *tests = add_case(suite, "client");
  tcase_add_loop_test(tests, a_refused_claim_leaves_nothing_to_monitor_as_owner, 1, 4);
  tcase_add_loop_test(tests, a_lost_answer_does_not_make_our_version_a_finding, 1, 4);
  tcase_add_test(tests, a_version_that_the_manager_never_got_becomes_a_dummy);
  tcase_add_test(tests, a_contact_monitors_until_a_distinguished_entry_holds_the_version);
  tcase_add_test(tests, an_owner_catches_up_over_several_responses);
  tcase_add_test(tests, replaced_versions_expire_and_their_trees_are_pruned);
  tcase_add_test(tests, an_owner_who_stays_away_too_long_is_told);
  tcase_add_test(tests, a_head_must_be_fresh);
  tcase_add_test(tests, state_files_of_other_kinds_and_releases_are_refused);
  tcase_add_test(tests, a_damaged_row_is_not_taken_for_no_state);
  return suite;
}
