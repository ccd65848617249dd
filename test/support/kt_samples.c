/* One user's exchanges with a log, made by hand and recorded. */
#include "support/kt_samples.h"

static const struct hash owner_secret = {{1}};

enum status kt_verify_any(const struct kt_exchange *exchange, struct kt_view *view,
                          struct kt_label *label, struct error *err) {
  bool found = false;
  struct kt_progress progress;
  struct kt_roots roots;
  switch (exchange->request.operation) {
  case KT_SEARCH:
    return kt_verify_search(exchange, view, label, &found, err);
  case KT_CONTACT_MONITOR:
  case KT_OWNER_MONITOR:
    return kt_verify_monitor(exchange, view, label, &progress, err);
  case KT_OWNER_INIT:
    return kt_verify_owner_init(exchange, view, label, err);
  case KT_DISTINGUISHED:
    return kt_verify_distinguished(exchange, view, &roots, err);
  default:
    return kt_verify_update(exchange, view, label, err);
  }
}

static enum status verify(const struct kt_config *config, const struct kt_sample *sample,
                          struct span response, struct arena *arena, struct kt_view *view,
                          struct kt_label *label, struct error *err) {
  struct kt_exchange exchange = {config, arena, sample->request, .now = sample->now};
  enum status status =
      kt_response_decode(config, &sample->request, response, arena, &exchange.response, err);
  return status != STATUS_OK ? status : kt_verify_any(&exchange, view, label, err);
}

enum status kt_sample_verify(const struct kt_config *config, const struct kt_sample *sample,
                             struct span response) {
  struct arena arena = {0};
  struct reader r = reader_of(sample->label, &arena);
  struct kt_label label = {.name = sample->request.label};
  struct kt_view view = sample->view;
  struct error err;
  kt_label_read(&r, &label, &(struct kt_claim){0});
  enum status status = verify(config, sample, response, &arena, &view, &label, &err);
  arena_free(&arena);
  return status;
}

struct user {
  struct kt_world *world;
  struct arena *arena;
  struct kt_view view;
  struct kt_label label;
};

static struct kt_sample record(struct user *user, struct kt_request request) {
  struct kt_world *world = user->world;
  request.last = user->view.tree.size;
  request.label = user->label.name;
  struct kt_sample sample = {.request = request, .view = user->view, .now = world->now};
  struct writer w = {0};
  kt_label_write(&w, &user->label, &(struct kt_claim){0});
  kt_world_require(writer_move(&w, user->arena, &sample.label, &world->err), world);
  kt_world_require(kt_world_ask(world, &request, &owner_secret, user->arena, &sample.response),
                   world);
  kt_world_require(verify(&world->config, &sample, sample.response, user->arena, &user->view,
                          &user->label, &world->err),
                   world);
  return sample;
}

static void grow(struct kt_world *world, size_t entries, uint64_t spacing) {
  for (size_t i = 0; i < entries; i++) {
    kt_world_wait(world, spacing);
    kt_world_add(world, &(struct kt_addition){span_from_string("other")}, 1);
  }
}

void kt_samples_make(struct kt_world *world, struct arena *arena,
                     struct kt_sample samples[KT_SAMPLES]) {
  static const struct kt_value values[] = {{.bytes = {(const uint8_t *)"first", 5}},
                                           {.bytes = {(const uint8_t *)"second", 6}},
                                           {.bytes = {(const uint8_t *)"third", 5}}};
  struct user user = {world, arena, .label.name = span_from_string("alice")};
  /* Entry 7 is the root, and the update goes into entry 10, which is not distinguished. */
  grow(world, 9, SECOND_MS);
  samples[0] = record(&user, (struct kt_request){KT_OWNER_INIT, .start = 7});
  samples[1] = record(&user, (struct kt_request){KT_UPDATE, .values = values, .value_count = 3});
  grow(world, 2, SECOND_MS);
  samples[2] = record(&user, (struct kt_request){KT_CONTACT_MONITOR, .map = user.label.map});
  grow(world, 5, 40 * MINUTE_MS);
  samples[3] = record(&user, (struct kt_request){KT_OWNER_MONITOR, .map = user.label.map,
                                                 .start = 7, .known_versions = 3});
  grow(world, 2, SECOND_MS);
  samples[4] = record(&user, (struct kt_request){KT_SEARCH});
  samples[5] = record(&user, (struct kt_request){KT_SEARCH, .has_version = true, .version = 0});
  grow(world, 1, SECOND_MS);
  samples[6] = record(&user, (struct kt_request){KT_DISTINGUISHED});
}
