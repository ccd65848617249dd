/* The log and its third parties, given requests that our client would not send. */
#include "kt/endpoints.h"
#include "kt/signed.h"
#include "support/kt_samples.h"
#include "unit/kt/suites.h"

static const struct hash alice = {{1}};
static const struct hash mallory = {{2}};
static struct arena arena;

static void free_arena(void) {
  arena_free(&arena);
}

static enum status ask(struct kt_world *world, struct kt_request request,
                       const struct hash *secret) {
  struct span answer;
  request.label = span_from_string("alice");
  return kt_world_ask(world, &request, secret, &arena, &answer);
}

static struct kt_request update_of(uint64_t known, size_t count) {
  struct kt_value *values = arena_alloc(&arena, count, sizeof(*values));
  for (size_t i = 0; i < count; i++) {
    values[i].bytes = span_from_string(arena_printf(&arena, "value %zu", (size_t)known + i));
  }
  return (struct kt_request){KT_UPDATE, .known_versions = known, .values = values,
                             .value_count = count};
}

static void assert_refused(struct kt_world *world, enum status status, const char *part) {
  assert_status(status, STATUS_HTTP_REFUSED);
  assert_contains(world->err.text, part);
}

START_TEST(only_the_owner_updates_and_a_replay_adds_nothing) {
  struct kt_world *world = new_world((struct kt_world_options){.mode = (enum kt_mode)_i});
  struct kt_client bob = kt_world_user(world);
  assert_refused(world, ask(world, update_of(0, 1), NULL), "HTTP 401");
  for (int i = 0; i < 3; i++) {
    assert_ok(ask(world, update_of(0, 1), &alice));
  }
  assert_status(ask(world, update_of(1, 1), &mallory), STATUS_KT_NOT_OWNER);
  assert_status(ask(world, update_of(2, 1), &alice), STATUS_KT_ROLLBACK);
  assert_ok(ask(world, update_of(1, 1), &alice));
  assert_ok(try_search(&bob, "alice", 1, "value 1"));
  assert_status(try_search(&bob, "alice", 2, ""), STATUS_KT_NO_SUCH_VERSION);
  kt_world_free(world);
}
END_TEST

static void swap_value(struct kt_world *world, struct http_call *call, struct arena *scratch) {
  (void)world;
  uint8_t *body = arena_copy(scratch, call->body.data, call->body.len, 1);
  body[call->body.len - 6] = body[call->body.len - 6] == 'A' ? 'B' : 'A';
  call->body.data = body;
}

START_TEST(an_owners_signature_covers_the_value) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  world->intercept = swap_value;
  assert_refused(world, ask(world, update_of(0, 1), &alice), "HTTP 401");
  kt_world_free(world);
}
END_TEST

START_TEST(bad_requests_are_refused_by_name) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  for (uint64_t known = 0; known < 4; known++) {
    assert_ok(ask(world, update_of(known, 1), &alice));
  }
  struct kt_map_entry off_path = {2, 0};
  struct kt_map_entry twice[] = {{1, 0}, {3, 0}};
  struct kt_map_entry unsorted[] = {{3, 2}, {1, 0}};
  assert_refused(world,
                 ask(world, (struct kt_request){KT_CONTACT_MONITOR, .map = {&off_path, 1}}, NULL),
                 "HTTP 400: entries: no search for version 0 ends at entry 2");
  assert_refused(world,
                 ask(world, (struct kt_request){KT_CONTACT_MONITOR, .map = {twice, 2}}, NULL),
                 "versions do not ascend");
  assert_refused(world,
                 ask(world, (struct kt_request){KT_CONTACT_MONITOR, .map = {unsorted, 2}}, NULL),
                 "positions do not ascend");
  assert_refused(world, ask(world, (struct kt_request){KT_OWNER_INIT, .start = 2}, NULL),
                 "entry 2 is not distinguished");
  assert_refused(world, ask(world, (struct kt_request){KT_OWNER_INIT, .start = 5}, NULL),
                 "no entry 5");
  assert_refused(world, ask(world, (struct kt_request){KT_OWNER_MONITOR, .start = 3}, NULL),
                 "greatest_version");
  assert_refused(world, ask(world, update_of(4, 0), NULL), "HTTP 404");
  assert_refused(world, ask(world, update_of(4, KT_MAX_NEW_VERSIONS + 1), &alice), "HTTP 413");
  assert_status(ask(world, (struct kt_request){KT_SEARCH, .last = 6}, NULL), STATUS_KT_ROLLBACK);
  kt_world_free(world);
}
END_TEST

/* Most of these are never the greatest, which is step 6 of a fixed-version search. */
START_TEST(versions_added_together_are_each_found) {
  struct kt_world *world = new_world((struct kt_world_options){.suite = SUITE_P256});
  struct kt_client bob = kt_world_user(world);
  for (int i = 0; i < 3; i++) {
    forge(world, "other", "");
  }
  assert_ok(ask(world, update_of(0, KT_MAX_NEW_VERSIONS), &alice));
  for (int version = 0; version < KT_MAX_NEW_VERSIONS; version += 21) {
    assert_ok(try_search(&bob, "alice", version, arena_printf(&arena, "value %d", version)));
    forge(world, "other", "");
    assert_ok(try_monitor(&bob));
  }
  assert_status(try_search(&bob, "alice", UINT32_MAX, ""), STATUS_KT_NO_SUCH_VERSION);
  kt_world_free(world);
}
END_TEST

START_TEST(an_audited_entry_has_no_more_leaves_than_its_proof_can_show) {
  struct kt_world *world =
      new_world((struct kt_world_options){.mode = KT_THIRD_PARTY_AUDITING, .suite = SUITE_P256});
  struct kt_addition additions[300];
  for (size_t i = 0; i < COUNT_OF(additions); i++) {
    additions[i] = (struct kt_addition){span_from_string(arena_printf(&arena, "%zu", i))};
  }
  kt_world_add(world, additions, COUNT_OF(additions));
  uint64_t size = 0;
  assert_ok(kt_auditor_run(&world->auditor, &size, NULL));
  ck_assert_uint_eq(size, 3);
  kt_world_free(world);
}
END_TEST

START_TEST(the_log_takes_no_head_but_its_auditors) {
  struct kt_world *world = new_world((struct kt_world_options){.mode = KT_THIRD_PARTY_AUDITING});
  struct kt_auditor impostor = world->auditor;
  impostor.key = log_host_setup(world->host)->key;
  uint64_t size = 0;
  assert_status(kt_auditor_run(&impostor, &size, NULL), STATUS_KT_BAD_AUDITOR_HEAD);
  kt_world_free(world);
}
END_TEST

START_TEST(an_auditor_refuses_removals_and_time_going_back) {
  struct kt_audited audited = {0};
  struct prefix_leaf leaf = {0};
  struct kt_auditor_update update = {5, .proof = {.elements = &leaf.path, .element_count = 1}};
  struct error err;
  assert_ok(kt_audit_entry(&audited, &update, &err));
  update.timestamp = 4;
  assert_status(kt_audit_entry(&audited, &update, &err), STATUS_KT_BAD_AUDIT);
  ck_assert_str_eq(err.text, "log entry 1: its timestamp goes backwards");
  update = (struct kt_auditor_update){5, .removed = &leaf, .removed_count = 1};
  assert_status(kt_audit_entry(&audited, &update, &err), STATUS_KT_BAD_AUDIT);
  ck_assert_str_eq(err.text, "log entry 1: it removes a version");
  ck_assert_uint_eq(audited.tree.size, 1);
}
END_TEST

static enum status ask_manager(struct kt_world *world, EVP_PKEY *key, uint64_t known,
                               uint32_t version) {
  struct kt_value value = {.bytes = span_from_string("value")};
  struct writer tbs = {0};
  kt_update_tbs_write(&tbs, &world->config, span_from_string("alice"), version, value.bytes);
  assert_ok(kt_sign(&tbs, key, &arena, &value.signature, NULL));
  return ask(world,
             (struct kt_request){KT_MANAGER_UPDATE, .known_versions = known, .values = &value,
                                 .value_count = 1, .signed_version = version},
             NULL);
}

START_TEST(a_manager_takes_only_what_the_operator_signed_and_in_order) {
  struct kt_world *world = new_world((struct kt_world_options){.mode = KT_THIRD_PARTY_MANAGEMENT});
  struct kt_client bob = kt_world_user(world);
  assert_refused(world, ask_manager(world, log_host_setup(world->host)->key, 0, 0), "HTTP 401");
  assert_ok(ask_manager(world, world->second_key, 0, 130));
  assert_refused(world, ask_manager(world, world->second_key, 131, 130), "signed_version");
  assert_ok(try_search(&bob, "alice", 130, "value"));
  assert_status(try_search(&bob, "alice", 129, ""), STATUS_KT_NO_SUCH_VERSION);

  world->transport = world->to_log;
  assert_refused(world, ask(world, update_of(131, 1), &alice), "updates go to its operator");
  kt_world_free(world);
}
END_TEST

START_TEST(verify_finds_a_version_that_left_the_tree) {
  struct kt_world *world = new_world((struct kt_world_options){0});
  struct writer summary = {0};
  assert_ok(ask(world, update_of(0, 2), &alice));
  assert_ok(log_host_verify(world->host, &summary, NULL));
  assert_contains(writer_string(&summary), "2 entries, 1 labels, 2 versions");

  struct store *store = log_host_store(world->host);
  struct kt_records records = {&world->config, store, &arena};
  assert_ok(store_begin_write(store, NULL));
  assert_ok(kt_records_put_label(&records, span_from_string("alice"),
                                 &(struct kt_label_record){1, 1}, NULL));
  assert_ok(store_commit(store, NULL));
  store_end(store);
  assert_status(log_host_verify(world->host, &summary, NULL), STATUS_CORRUPT);
  writer_free(&summary);
  kt_world_free(world);
}
END_TEST

static void check_damage(const struct kt_config *config, const struct kt_sample *sample) {
  struct span genuine = sample->response;
  uint8_t *copy = arena_copy(&arena, genuine.data, genuine.len, 1);
  assert_ok(kt_sample_verify(config, sample, genuine));
  for (size_t i = 0; i < genuine.len; i++) {
    assert_status(kt_sample_verify(config, sample, span_of(copy, i)), STATUS_MALFORMED);
  }
  for (size_t i = 0; i < genuine.len; i += thorough() ? 1 : 29) {
    copy[i] ^= (uint8_t)(1U << i % 8);
    if (kt_sample_verify(config, sample, span_of(copy, genuine.len)) == STATUS_OK) {
      fail_test(__FILE__, __LINE__, "%s: byte %zu of %zu is not bound",
                kt_operation_path(sample->request.operation), i, genuine.len);
    }
    copy[i] = genuine.data[i];
  }
}

START_TEST(truncated_and_flipped_responses_are_refused) {
  struct kt_world *world = new_world((struct kt_world_options){
      .mode = (enum kt_mode)_i, .suite = _i == KT_CONTACT_MONITORING ? SUITE_ED25519 : SUITE_P256});
  struct kt_sample samples[KT_SAMPLES];
  kt_samples_make(world, &arena, samples);
  for (size_t i = 0; i < KT_SAMPLES; i++) {
    check_damage(&world->config, &samples[i]);
  }
  kt_world_free(world);
}
END_TEST

Suite *log_suite(void) {
  Suite *suite = suite_create("kt log");
  TCase *tests = add_case(suite, "log");
  tcase_add_checked_fixture(tests, NULL, free_arena);
  tcase_add_loop_test(tests, only_the_owner_updates_and_a_replay_adds_nothing, 1, 4);
  tcase_add_test(tests, an_owners_signature_covers_the_value);
  tcase_add_test(tests, bad_requests_are_refused_by_name);
  tcase_add_test(tests, versions_added_together_are_each_found);
  tcase_add_test(tests, an_audited_entry_has_no_more_leaves_than_its_proof_can_show);
  tcase_add_test(tests, the_log_takes_no_head_but_its_auditors);
  tcase_add_test(tests, an_auditor_refuses_removals_and_time_going_back);
  tcase_add_test(tests, a_manager_takes_only_what_the_operator_signed_and_in_order);
  tcase_add_test(tests, verify_finds_a_version_that_left_the_tree);
  tcase_add_loop_test(tests, truncated_and_flipped_responses_are_refused, 1, 4);
  return suite;
}
