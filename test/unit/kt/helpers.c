/* Reading the public vectors, and driving users. */
#include <inttypes.h>

#include "base/encoding.h"
#include "unit/kt/suites.h"

uint64_t vector_int_or_zero(const json_t *value, const char *name) {
  return json_object_get(value, name) == NULL ? 0 : vector_int(value, name);
}

static struct span key_or(const json_t *input, const char *name, struct span otherwise,
                          struct arena *arena) {
  return json_object_get(input, name) == NULL ? otherwise : vector_hex(input, name, arena);
}

void vector_config_load(const json_t *input, struct vector_config *loaded) {
  struct arena arena = {0};
  struct vrf_private_key any;
  assert_ok(vrf_private_key_import(SUITE_ED25519, hash_span(&(struct hash){{0}}), &any, NULL));
  struct span any_key = vrf_public_key_bytes(&any.public_key);
  struct log_info log = {.protocol = PROTOCOL_KT,
                         .url = "http://kt.test",
                         .suite = SUITE_ED25519,
                         .public_key = key_or(input, "signature_public_key", any_key, &arena),
                         .max_ahead = 10000,
                         .max_behind = 10000,
                         .maximum_lifetime = vector_int_or_zero(input, "maximum_lifetime")};
  uint64_t mode = vector_int_or_zero(input, "mode");
  struct kt_settings settings = {
      .mode = mode == 0 ? KT_CONTACT_MONITORING : (enum kt_mode)mode,
      .vrf_public_key = key_or(input, "vrf_public_key", any_key, &arena),
      .monitoring_window = vector_int_or_zero(input, "monitoring_window") +
                           vector_int_or_zero(input, "reasonable_monitoring_window"),
      .second_public_key = key_or(input, "leaf_public_key",
                                  key_or(input, "auditor_public_key", any_key, &arena), &arena),
      .max_auditor_lag = vector_int_or_zero(input, "max_auditor_lag"),
      .auditor_start = vector_int_or_zero(input, "auditor_start_pos")};
  struct writer text = {0};
  log_info_write(&text, &log);
  kt_settings_write(&text, &settings);
  assert_ok(log_list_parse(writer_span(&text), "vector", &loaded->logs, NULL));
  assert_ok(kt_config_load(loaded->logs.logs, &loaded->config, NULL));
  writer_free(&text);
  arena_free(&arena);
}

void vector_config_free(struct vector_config *loaded) {
  kt_config_free(&loaded->config);
  log_list_free(&loaded->logs);
}

struct kt_request vector_request(enum kt_operation operation, const json_t *input,
                                 struct arena *arena) {
  const json_t *entries = json_object_get(input, "entries");
  const json_t *values = json_object_get(input, "values");
  const json_t *greatest = json_object_get(input, "greatest_version");
  struct kt_value *given = arena_alloc(arena, json_array_size(values), sizeof(*given));
  struct kt_map map = {arena_alloc(arena, json_array_size(entries), sizeof(*map.entries)),
                       json_array_size(entries)};
  for (size_t i = 0; i < map.count; i++) {
    const json_t *entry = json_array_get(entries, i);
    map.entries[i] = (struct kt_map_entry){vector_int(entry, "position"),
                                           (uint32_t)vector_int(entry, "version")};
  }
  for (size_t i = 0; i < json_array_size(values); i++) {
    given[i].bytes = vector_hex(json_array_get(values, i), NULL, arena);
  }
  return (struct kt_request){.operation = operation,
                             .last = vector_int_or_zero(input, "last"),
                             .label = vector_hex(input, "label", arena),
                             .has_version = json_object_get(input, "version") != NULL,
                             .version = (uint32_t)vector_int_or_zero(input, "version"),
                             .map = map,
                             .start = vector_int_or_zero(input, "start"),
                             .known_versions =
                                 greatest == NULL ? 0 : vector_int(greatest, NULL) + 1,
                             .values = given,
                             .value_count = json_array_size(values)};
}

void assert_written(struct writer *w, const json_t *value, const char *name) {
  struct writer hex = {0};
  assert_ok(writer_finish(w, NULL));
  write_hex(&hex, writer_span(w));
  const char *text = writer_string(&hex);
  if (text == NULL || strcmp(text, vector_string(value, name)) != 0) {
    fail_test(__FILE__, __LINE__, "%s: wrote %.300s", name, text);
  }
  writer_free(&hex);
  writer_free(w);
}

void for_each_vector(const char *file, vector_check_fn *check) {
  json_t *document = load_data_vectors(file);
  const json_t *cases = vector_get(document, "cases");
  assert_true(json_array_size(cases) > 0);
  for (size_t i = 0; i < json_array_size(cases); i++) {
    const json_t *item = json_array_get(cases, i);
    struct arena arena = {0};
    check(vector_string(item, "name"), vector_get(item, "input"), vector_get(item, "expect"),
          &arena);
    arena_free(&arena);
  }
  json_decref(document);
}

struct kt_world *new_world(struct kt_world_options options) {
  static unsigned made;
  char name[32];
  snprintf(name, sizeof(name), "world%u", made++);
  return kt_world_new(scratch_path(name).text, &options);
}

enum status try_update(const struct kt_client *user, const char *label, const char *value) {
  uint32_t version = 0;
  struct error err;
  return kt_client_update(user, span_from_string(label), span_from_string(value), &version, &err);
}

enum status try_monitor(const struct kt_client *user) {
  size_t count = 0;
  struct error err;
  return kt_client_monitor(user, &count, &err);
}

enum status try_search(const struct kt_client *user, const char *label, int64_t version,
                       const char *expected) {
  struct arena arena = {0};
  struct kt_found found;
  struct error err;
  uint32_t wanted = (uint32_t)version;
  enum status status = kt_client_search(user, span_from_string(label), version < 0 ? NULL : &wanted,
                                        &arena, &found, &err);
  if (status == STATUS_OK && !span_equal(found.value, span_from_string(expected))) {
    fail_test(__FILE__, __LINE__, "%s gave \"%.*s\", not \"%s\"", label, (int)found.value.len,
              (const char *)found.value.data, expected);
  }
  arena_free(&arena);
  return status;
}

void forge(struct kt_world *world, const char *label, const char *value) {
  kt_world_add(world, &(struct kt_addition){span_from_string(label), span_from_string(value)}, 1);
}

size_t count_findings(struct database *db, const char *kind) {
  struct query q =
      query_begin(db, "SELECT count(*) FROM findings WHERE document ->> 'kind' LIKE ?");
  query_bind_text(&q, kind == NULL ? "%" : kind);
  size_t count = query_next(&q) ? (size_t)query_int(&q, 0) : 0;
  assert_ok(query_end(&q, NULL));
  return count;
}

struct hash state_digest(const struct kt_client *user) {
  struct hash digest = {{0}};
  struct query q = query_begin(user->db, "SELECT state FROM views UNION SELECT state FROM labels");
  while (query_next(&q)) {
    digest = hash_concat((struct span[]){hash_span(&digest), query_bytes(&q, 0)}, 2);
  }
  assert_ok(query_end(&q, NULL));
  return digest;
}
