/* A log that holds its real keys, and hides, rolls back, forges or replaces a version. */
#include "base/encoding.h"
#include "kt/endpoints.h"
#include "unit/kt/suites.h"

struct scene {
  struct kt_world *world;
  struct kt_client alice;
  struct kt_client bob;
};

/* Alice's label has "old" in entry 4 and "new" in entry 5, and Bob has seen "new". Only entry 3 and
 * its left edge are distinguished. The snapshot is from between the two. */
static struct scene set_scene(enum kt_mode mode) {
  struct scene s = {new_world((struct kt_world_options){.mode = mode})};
  s.alice = kt_world_user(s.world);
  s.bob = kt_world_user(s.world);
  for (int i = 0; i < 3; i++) {
    forge(s.world, "other", "");
  }
  assert_ok(try_update(&s.alice, "alice", "old"));
  kt_world_snapshot(s.world);
  assert_ok(try_update(&s.alice, "alice", "new"));
  assert_ok(try_search(&s.bob, "alice", -1, "new"));
  kt_world_wait(s.world, SECOND_MS);
  return s;
}

static void grow(struct kt_world *world, int entries) {
  while (entries-- > 0) {
    forge(world, "other", "");
  }
}

/* The search fails, and leaves the state as it was. */
static void assert_caught(const struct kt_client *user, enum status expected) {
  struct hash before = state_digest(user);
  assert_status(try_search(user, "alice", -1, ""), expected);
  struct hash after = state_digest(user);
  assert_true(hash_equal(&before, &after));
}

START_TEST(a_forged_version_is_its_owners_finding) {
  struct scene s = set_scene((enum kt_mode)_i);
  forge(s.world, "alice", "evil");
  forge(s.world, "alice", "new");
  assert_ok(try_monitor(&s.alice));
  ck_assert_uint_eq(count_findings(s.alice.db, "unexpected_version"), 2);
  assert_ok(try_update(&s.alice, "alice", "mended"));
  assert_ok(try_monitor(&s.alice));
  ck_assert_uint_eq(count_findings(s.alice.db, NULL), 2);
  kt_world_free(s.world);
}
END_TEST

static void forge_before_update(struct kt_world *world, struct http_call *call,
                                struct arena *arena) {
  (void)arena;
  if (call->authorization != NULL) {
    world->intercept = NULL;
    forge(world, "alice", "evil");
  }
}

START_TEST(an_update_stops_at_a_forged_version) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  forge(s.world, "alice", "evil");
  assert_status(try_update(&s.alice, "alice", "next"), STATUS_KT_NOT_APPLIED);
  s.world->intercept = forge_before_update;
  assert_status(try_update(&s.alice, "alice", "next"), STATUS_KT_NOT_APPLIED);
  ck_assert_uint_eq(count_findings(s.alice.db, "unexpected_version"), 2);
  assert_ok(try_search(&s.bob, "alice", -1, "evil"));
  kt_world_free(s.world);
}
END_TEST

START_TEST(a_flood_of_versions_does_not_hold_the_finding_back) {
  static const uint8_t large[KT_MAX_VALUE];
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  for (int i = 0; i < 70; i++) {
    kt_world_add(s.world, &(struct kt_addition){span_from_string("alice"), {large, sizeof(large)}},
                 1);
  }
  assert_status(try_monitor(&s.alice), STATUS_KT_UNFINISHED);
  assert_true(count_findings(s.alice.db, "unexpected_version") > 60);
  assert_ok(try_monitor(&s.alice));
  ck_assert_uint_eq(count_findings(s.alice.db, "unexpected_version"), 70);
  kt_world_free(s.world);
}
END_TEST

START_TEST(a_manager_cannot_forge_a_value) {
  struct scene s = set_scene(KT_THIRD_PARTY_MANAGEMENT);
  forge(s.world, "alice", "evil");
  assert_caught(&s.bob, STATUS_KT_BAD_OPERATOR_SIGNATURE);
  assert_status(try_monitor(&s.alice), STATUS_KT_BAD_OPERATOR_SIGNATURE);
  kt_world_free(s.world);
}
END_TEST

/* Two more entries make a new root, so that no search passes the entry that added the version. */
START_TEST(a_hidden_version_is_missed_by_all_who_saw_it) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  kt_world_hide_greatest(s.world, "alice");
  grow(s.world, 2);
  struct kt_client newcomer = kt_world_user(s.world);
  assert_ok(try_search(&newcomer, "alice", -1, "old"));
  assert_caught(&s.bob, STATUS_KT_VERSION_HIDDEN);
  assert_status(try_search(&s.bob, "alice", 1, ""), STATUS_KT_VERSION_HIDDEN);
  assert_status(try_monitor(&s.alice), STATUS_KT_VERSION_HIDDEN);
  ck_assert_uint_eq(count_findings(s.alice.db, "kt_version_hidden"), 1);
  kt_world_free(s.world);
}
END_TEST

/* The log shows Bob a version, and takes it out before Alice looks. Only Bob can tell. */
START_TEST(a_forgery_that_is_hidden_again_is_caught_by_the_contact) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  forge(s.world, "alice", "evil");
  assert_ok(try_search(&s.bob, "alice", -1, "evil"));
  kt_world_hide_greatest(s.world, "alice");
  assert_status(try_monitor(&s.bob), STATUS_KT_ROLLBACK);
  kt_world_free(s.world);
}
END_TEST

START_TEST(a_forgery_that_is_swapped_for_another_value_is_caught_by_the_contact) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  forge(s.world, "alice", "evil");
  assert_ok(try_search(&s.bob, "alice", -1, "evil"));
  kt_world_replace_greatest(s.world, "alice", "harmless");
  assert_status(try_monitor(&s.bob), STATUS_INCONSISTENT);
  kt_world_free(s.world);
}
END_TEST

START_TEST(a_replaced_value_is_caught_by_all_who_saw_it) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  kt_world_replace_greatest(s.world, "alice", "evil");
  /* Which of the two depends on whether another lookup ends at the old leaf. */
  enum status status = try_search(&s.bob, "alice", -1, "");
  assert_true(status == STATUS_INCONSISTENT || status == STATUS_BAD_PREFIX_PROOF);
  grow(s.world, 2);
  assert_caught(&s.bob, STATUS_KT_VERSION_CHANGED);
  assert_status(try_monitor(&s.alice), STATUS_KT_VERSION_CHANGED);
  ck_assert_uint_eq(count_findings(s.alice.db, "kt_version_changed"), 1);
  kt_world_free(s.world);
}
END_TEST

START_TEST(a_rollback_is_caught_before_and_after_the_log_grows_again) {
  struct scene s = set_scene((enum kt_mode)_i);
  kt_world_roll_back(s.world);
  assert_caught(&s.bob, STATUS_KT_ROLLBACK);
  grow(s.world, 1);
  assert_caught(&s.bob, STATUS_INCONSISTENT);
  grow(s.world, 3);
  assert_caught(&s.bob, STATUS_KT_BAD_HEAD);
  assert_status(try_monitor(&s.alice), STATUS_KT_BAD_HEAD);
  kt_world_free(s.world);
}
END_TEST

static void forget_advertised_size(struct kt_world *world, struct http_call *call,
                                   struct arena *arena) {
  (void)world;
  struct kt_request request = {KT_SEARCH, .label = span_from_string("alice")};
  struct writer raw = {0};
  struct writer text = {0};
  kt_request_write(&raw, &request);
  write_base64(&text, writer_span(&raw));
  assert_ok(writer_move(&text, arena, &call->body, NULL));
  writer_free(&raw);
}

START_TEST(an_older_head_is_not_taken_for_a_new_one) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  kt_world_roll_back(s.world);
  s.world->intercept = forget_advertised_size;
  assert_caught(&s.bob, STATUS_KT_ROLLBACK);
  kt_world_free(s.world);
}
END_TEST

/* Answers for an owner whose greatest version is 0, which stops the log at once. */
static void stall_owner(struct kt_world *world, struct http_call *call, struct arena *arena) {
  (void)world;
  struct kt_request request;
  struct http_request http = {.arena = arena, .body = call->body};
  if (strstr(call->url, KT_PATH_OWNER_MONITOR) != NULL) {
    struct writer raw = {0};
    struct writer text = {0};
    assert_ok(kt_request_from_http(KT_OWNER_MONITOR, &http, &request, NULL));
    request.known_versions = 1;
    kt_request_write(&raw, &request);
    write_base64(&text, writer_span(&raw));
    assert_ok(writer_move(&text, arena, &call->body, NULL));
    writer_free(&raw);
  }
}

START_TEST(a_log_that_withholds_monitoring_proofs_is_named) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  kt_world_wait(s.world, 3 * HOUR_MS);
  s.world->intercept = stall_owner;
  assert_status(try_monitor(&s.alice), STATUS_KT_STALLED);
  kt_world_free(s.world);
}
END_TEST

START_TEST(the_auditor_signs_no_tampering_and_users_then_refuse_the_log) {
  static const enum status verdicts[] = {STATUS_KT_BAD_AUDIT, STATUS_KT_BAD_AUDIT,
                                         STATUS_KT_ROLLBACK};
  struct scene s = set_scene(KT_THIRD_PARTY_AUDITING);
  if (_i == 0) {
    kt_world_hide_greatest(s.world, "alice");
  } else if (_i == 1) {
    kt_world_replace_greatest(s.world, "alice", "evil");
  } else {
    kt_world_roll_back(s.world);
  }
  uint64_t size = 0;
  assert_status(kt_auditor_run(&s.world->auditor, &size, NULL), verdicts[_i]);
  ck_assert_uint_eq(count_findings(s.world->auditor.db, status_name(verdicts[_i])), 1);
  s.world->now += 3 * HOUR_MS;
  grow(s.world, 3);
  assert_true(kt_auditor_run(&s.world->auditor, &size, NULL) != STATUS_OK);
  struct kt_client newcomer = kt_world_user(s.world);
  assert_caught(&newcomer, STATUS_KT_AUDITOR_LAGS);
  kt_world_free(s.world);
}
END_TEST

START_TEST(users_on_two_sides_of_a_fork_hold_different_roots) {
  struct scene s = set_scene(KT_CONTACT_MONITORING);
  struct kt_roots roots[3];
  grow(s.world, 2);
  assert_ok(kt_client_roots(&s.alice, &roots[0], NULL));
  assert_ok(kt_client_roots(&s.bob, &roots[1], NULL));
  kt_world_roll_back(s.world);
  grow(s.world, 3);
  struct kt_client newcomer = kt_world_user(s.world);
  assert_ok(kt_client_roots(&newcomer, &roots[2], NULL));
  ck_assert_uint_eq(roots[2].items[0].position, roots[0].items[0].position);
  assert_true(hash_equal(&roots[0].items[0].root, &roots[1].items[0].root));
  assert_true(!hash_equal(&roots[0].items[0].root, &roots[2].items[0].root));
  assert_true(hash_equal(&roots[0].items[1].root, &roots[2].items[1].root));
  kt_world_free(s.world);
}
END_TEST

Suite *lying_suite(void) {
  Suite *suite = suite_create("kt lying log");
  TCase *tests = add_case(suite, "lying");
  tcase_add_loop_test(tests, a_forged_version_is_its_owners_finding, 1, 2);
  tcase_add_loop_test(tests, a_forged_version_is_its_owners_finding, 3, 4);
  tcase_add_test(tests, an_update_stops_at_a_forged_version);
  if (thorough()) {
    tcase_add_test(tests, a_flood_of_versions_does_not_hold_the_finding_back);
  }
  tcase_add_test(tests, a_manager_cannot_forge_a_value);
  tcase_add_test(tests, a_hidden_version_is_missed_by_all_who_saw_it);
  tcase_add_test(tests, a_forgery_that_is_hidden_again_is_caught_by_the_contact);
  tcase_add_test(tests, a_forgery_that_is_swapped_for_another_value_is_caught_by_the_contact);
  tcase_add_test(tests, a_replaced_value_is_caught_by_all_who_saw_it);
  tcase_add_loop_test(tests, a_rollback_is_caught_before_and_after_the_log_grows_again, 1, 4);
  tcase_add_test(tests, an_older_head_is_not_taken_for_a_new_one);
  tcase_add_test(tests, a_log_that_withholds_monitoring_proofs_is_named);
  tcase_add_loop_test(tests, the_auditor_signs_no_tampering_and_users_then_refuse_the_log, 0, 3);
  tcase_add_test(tests, users_on_two_sides_of_a_fork_hold_different_roots);
  return suite;
}
