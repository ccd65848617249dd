/* The public search and monitoring vectors, which another implementation's log served.
 *
 * Each response must decode, encode to the same bytes, and verify. The vectors lack that log's keys
 * and most of its openings, so our log is given the same history and must answer in the same shape:
 * the same timestamps, lookups, commitments and numbers of hashes. */
#include <inttypes.h>

#include "support/kt_samples.h"
#include "tree/partial_prefix.h"
#include "tree/search_tree.h"
#include "unit/kt/suites.h"

/* Here the user's tree ends on the new frontier. Read to the letter, section 4.2 then shows no new
 * entry, and this response never shows entry 5; yet 4.2 has the user retain the whole frontier,
 * and 12.3.2 relies on that. We show it. */
static const char omits_a_frontier_entry[] = "fixed-version-with-advertised-size";

static uint64_t timestamp_of(const json_t *input, size_t position) {
  return vector_int(json_array_get(vector_get(input, "entry_timestamps"), position), NULL);
}

static struct kt_request request_of(const json_t *input, struct arena *arena) {
  const json_t *given = json_object_get(input, "operation");
  const char *name = given == NULL ? "search" : vector_string(given, NULL);
  enum kt_operation operation = strcmp(name, "search") == 0       ? KT_SEARCH
                                : strcmp(name, "contact") == 0    ? KT_CONTACT_MONITOR
                                : strcmp(name, "owner-init") == 0 ? KT_OWNER_INIT
                                                                  : KT_OWNER_MONITOR;
  return vector_request(operation, input, arena);
}

/* In all of these histories, entry N adds version N of the label. */
static struct kt_label label_of(const json_t *input, const struct kt_request *request,
                                struct arena *arena) {
  struct kt_label label = {.name = request->label, .map = request->map};
  const json_t *known = json_object_get(input, "known_versions");
  for (size_t i = 0; request->operation != KT_OWNER_INIT && i < json_array_size(known); i++) {
    const json_t *item = json_array_get(known, i);
    struct kt_key key = {(uint32_t)vector_int(item, "version"), KT_PATH_ONLY,
                         .leaf.path = vector_hash(item, "vrf_output")};
    if (json_object_get(item, "commitment") != NULL) {
      key.retained = KT_BINDING;
      key.leaf.commitment = vector_hash(item, "commitment");
    }
    assert_ok(kt_keys_learn(&label.keys, &key, arena, NULL));
  }
  label.history = (struct kt_history){request->start, request->start + 1};
  for (uint64_t version = request->start + 1; version < request->known_versions; version++) {
    assert_ok(kt_history_extend(&label.history, version, 1, arena, NULL));
  }
  return label;
}

/* The view of a user who saw the first `size` entries, over a tree that began as `tree`. */
static struct kt_view view_of(const json_t *input, const struct partial_prefix *tree,
                              const struct kt_keys *keys, uint64_t size, struct arena *arena) {
  struct kt_view view = {0};
  for (uint32_t i = 0; i < size; i++) {
    assert_ok(partial_prefix_put(&tree, &kt_keys_find(keys, i)->leaf, arena));
    struct log_entry entry = {timestamp_of(input, i), partial_prefix_value(tree)};
    struct hash leaf = log_entry_hash(&entry);
    assert_ok(full_subtrees_append(&view.tree, &leaf, NULL));
    view.frontier[full_subtrees_count(view.tree.size) - 1] = entry;
  }
  return view;
}

/* A search vector gives no retained state, but its response has every leaf of the first four
 * entries: versions 0, 1 and 3 on its ladder, version 2 in the way of another lookup, and the other
 * label's as the hash of the tree's leftmost quarter. */
static struct kt_view view_from_search(const json_t *input, const struct kt_exchange *exchange) {
  const struct kt_response *response = &exchange->response;
  const struct prefix_proof *second = &response->proof.prefix_proofs[1];
  struct kt_key keys[4] = {[3] = {2, KT_BINDING, second->results[2].leaf}};
  for (size_t i = 0; i < 3; i++) {
    keys[i] =
        (struct kt_key){kt_ladder(3).items[i], .leaf.commitment = response->steps[i].commitment};
    assert_ok(kt_path_verify(&exchange->config->vrf_key, exchange->request.label, keys[i].version,
                             response->steps[i].proof, &keys[i].leaf.path, NULL));
  }
  static const struct prefix_leaf leftmost;
  struct partial_prefix other = {PREFIX_LEAF, second->elements[0], .leaf = &leftmost};
  return view_of(input, &other, &(struct kt_keys){keys, 4}, 4, exchange->arena);
}

static void verify_vector(const json_t *input, const json_t *expect, struct kt_exchange *exchange) {
  const struct kt_request *request = &exchange->request;
  struct kt_label label = label_of(input, request, exchange->arena);
  struct kt_view view = request->last != 0 && request->operation == KT_SEARCH
                            ? view_from_search(input, exchange)
                            : view_of(input, NULL, &label.keys, request->last, exchange->arena);
  uint64_t size = vector_int(expect, "tree_size");
  struct error err = {0};
  exchange->now = timestamp_of(input, size - 1);
  ck_assert_msg(kt_verify_any(exchange, &view, &label, &err) == STATUS_OK, "%s", err.text);
  assert_true(view.tree.size == size);
  if (request->operation == KT_SEARCH) {
    bool exists = !kt_value_is_blank(&exchange->response.value);
    assert_true(label.versions_seen == (exists ? exchange->response.version + 1 : 0));
  }
}

static struct kt_world *replay_history(const json_t *input, struct arena *arena) {
  const char *window = arena_printf(arena, "%" PRIu64 "ms", vector_int(input, "monitoring_window"));
  struct kt_world *world =
      new_world((struct kt_world_options){.window = window,
                                          .lifetime = vector_int(input, "maximum_lifetime"),
                                          .max_behind = 100,
                                          .without_first_entry = true});
  const json_t *mutations = vector_get(input, "mutations");
  for (size_t i = 0; i < json_array_size(mutations); i++) {
    const json_t *added = vector_get(json_array_get(mutations, i), "add");
    struct kt_addition *additions = arena_alloc(arena, json_array_size(added), sizeof(*additions));
    for (size_t j = 0; j < json_array_size(added); j++) {
      additions[j].label = vector_hex(json_array_get(added, j), "label", arena);
      additions[j].value = vector_hex(json_array_get(added, j), "value", arena);
    }
    world->now = timestamp_of(input, i);
    kt_world_add(world, additions, json_array_size(added));
  }
  return world;
}

static void describe_lookups(struct writer *w, const struct combined_proof *proof) {
  for (size_t i = 0; i < proof->prefix_proof_count; i++) {
    write_text(w, " ");
    for (size_t j = 0; j < proof->prefix_proofs[i].result_count; j++) {
      write_text(w, "%d", proof->prefix_proofs[i].results[j].type == PREFIX_INCLUSION);
    }
  }
}

/* All of a response that does not depend on keys and openings. */
static const char *shape_of(const struct kt_response *response, bool with_entries,
                            struct arena *arena) {
  const struct combined_proof *proof = &response->proof;
  struct writer w = {0};
  write_text(&w, "size %" PRIu64 ", version %" PRIu32 " \"", response->head.tree_size,
             response->version);
  write_bytes(&w, response->value.bytes);
  write_text(&w, "\", greatest");
  for (size_t i = 0; i < response->greatest_count; i++) {
    write_text(&w, " %" PRIu32, response->greatest_versions[i]);
  }
  write_text(&w, ", commitments ");
  for (size_t i = 0; i < response->step_count; i++) {
    write_text(&w, "%d", response->steps[i].has_commitment);
  }
  write_text(&w, ", lookups");
  describe_lookups(&w, proof);
  if (with_entries) {
    write_text(&w, ", %zu roots, %zu nodes, times", proof->prefix_root_count,
               proof->inclusion.count);
    for (size_t i = 0; i < proof->timestamp_count; i++) {
      write_text(&w, " %" PRIu64, proof->timestamps[i]);
    }
  }
  const char *shape = arena_string(arena, writer_span(&w));
  writer_free(&w);
  return shape;
}

static void check_served(const char *name, const json_t *input, const json_t *expect,
                         struct kt_exchange *exchange, const struct kt_response *ours) {
  struct arena *arena = exchange->arena;
  const struct kt_response *theirs = &exchange->response;
  struct writer w = {0};
  assert_ok(kt_response_decode(exchange->config, &exchange->request,
                               vector_hex(expect, "response", arena), arena, &exchange->response,
                               NULL));
  kt_response_write(&w, exchange->config, &exchange->request, theirs);
  assert_written(&w, expect, "response");
  bool sound = strcmp(name, omits_a_frontier_entry) != 0;
  const char *our_shape = shape_of(ours, sound, arena);
  const char *their_shape = shape_of(theirs, sound, arena);
  ck_assert_str_eq(our_shape, their_shape);
  if (sound) {
    verify_vector(input, expect, exchange);
    return;
  }
  /* Ours shows entries 5, 6, 1 and 2; theirs the last three. */
  ck_assert_uint_eq(ours->proof.timestamp_count, 4);
  ck_assert_uint_eq(theirs->proof.timestamp_count, 3);
  ck_assert_mem_eq(ours->proof.timestamps + 1, theirs->proof.timestamps, 3 * sizeof(uint64_t));
}

static void check_response(const char *name, const json_t *input, const json_t *expect,
                           struct arena *arena) {
  struct vector_config loaded;
  vector_config_load(input, &loaded);
  struct kt_exchange exchange = {&loaded.config, arena, request_of(input, arena)};
  struct kt_world *world = replay_history(input, arena);
  struct span answer;
  enum status status = kt_world_ask(world, &exchange.request, NULL, arena, &answer);
  assert_status(status, json_object_get(expect, "error") != NULL ? STATUS_KT_EXPIRED : STATUS_OK);
  if (status == STATUS_OK) {
    struct kt_response ours;
    assert_ok(kt_response_decode(&world->config, &exchange.request, answer, arena, &ours, NULL));
    check_served(name, input, expect, &exchange, &ours);
  }
  kt_world_free(world);
  vector_config_free(&loaded);
}

START_TEST(search_vectors) {
  for_each_vector("keytrans/search.json", check_response);
}
END_TEST

START_TEST(monitor_vectors) {
  for_each_vector("keytrans/monitor.json", check_response);
}
END_TEST

Suite *response_vectors_suite(void) {
  Suite *suite = suite_create("kt response vectors");
  TCase *tests = add_case(suite, "responses");
  add_data_test(suite, tests, search_vectors, "keytrans/search.json");
  add_data_test(suite, tests, monitor_vectors, "keytrans/search.json");
  return suite;
}
