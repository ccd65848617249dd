/* Encoding and decoding responses. */
#include "kt/message/response.h"

void kt_step_write(struct writer *w, const struct kt_step *step) {
  write_bytes(w, step->proof);
  write_u8(w, step->has_commitment);
  if (step->has_commitment) {
    write_hash(w, &step->commitment);
  }
}

static void write_steps(struct writer *w, size_t width, const struct kt_response *response) {
  write_uint(w, width, response->step_count);
  for (size_t i = 0; i < response->step_count; i++) {
    kt_step_write(w, &response->steps[i]);
  }
}

static void read_steps(struct reader *r, size_t width, const struct kt_config *config,
                       struct kt_response *response) {
  size_t proof_size = vrf_proof_size(config->log->suite);
  reader_field(r, "binary_ladder");
  struct kt_step *steps =
      read_array(r, width, proof_size + 1, sizeof(*steps), &response->step_count);
  for (size_t i = 0; i < response->step_count; i++) {
    steps[i].proof = read_bytes(r, proof_size);
    steps[i].has_commitment = read_bool(r);
    if (steps[i].has_commitment) {
      steps[i].commitment = read_hash(r);
    }
  }
  response->steps = steps;
}

static void write_search(struct writer *w, const struct kt_config *config,
                         const struct kt_request *request, const struct kt_response *response) {
  if (!request->has_version) {
    write_u32(w, response->version);
  }
  kt_value_write(w, config, &response->value);
  write_steps(w, 1, response);
}

static void read_search(struct reader *r, const struct kt_config *config,
                        const struct kt_request *request, struct kt_response *response) {
  reader_field(r, "version");
  response->version = request->has_version ? request->version : read_u32(r);
  response->value = kt_value_read(r, config);
  read_steps(r, 1, config, response);
}

static void write_owner_init(struct writer *w, const struct kt_response *response) {
  write_u8(w, response->greatest_count);
  for (size_t i = 0; i < response->greatest_count; i++) {
    write_u32(w, response->greatest_versions[i]);
  }
  write_steps(w, 2, response);
}

static void read_owner_init(struct reader *r, const struct kt_config *config,
                            struct kt_response *response) {
  reader_field(r, "greatest_versions");
  uint32_t *greatest = read_array(r, 1, 4, sizeof(*greatest), &response->greatest_count);
  for (size_t i = 0; i < response->greatest_count; i++) {
    greatest[i] = read_u32(r);
  }
  response->greatest_versions = greatest;
  read_steps(r, 2, config, response);
}

static void write_update(struct writer *w, const struct kt_config *config,
                         const struct kt_response *response) {
  size_t value_count = response->disregarded ? response->added_count : 0;
  write_u64(w, response->position);
  write_u8(w, value_count);
  for (size_t i = 0; i < value_count; i++) {
    write_opaque(w, 4, response->added[i].bytes);
  }
  write_u8(w, response->added_count);
  for (size_t i = 0; i < response->added_count; i++) {
    kt_value_info_write(w, config, &response->added[i]);
  }
  write_steps(w, 1, response);
}

static void read_update(struct reader *r, const struct kt_config *config,
                        const struct kt_request *request, struct kt_response *response) {
  reader_field(r, "position");
  response->position = read_u64(r);

  size_t count = 0;
  reader_field(r, "values");
  struct kt_value *given = read_array(r, 1, 4, sizeof(*given), &count);
  for (size_t i = 0; i < count; i++) {
    given[i].bytes = read_opaque(r, 4);
  }
  response->disregarded = count > 0;
  const struct kt_value *values = response->disregarded ? given : request->values;
  count = response->disregarded ? count : request->value_count;

  reader_field(r, "info");
  response->added = read_array(r, 1, KT_OPENING_SIZE, sizeof(*given), &response->added_count);
  reader_require(r, count > 0 && response->added_count == count, "not one for each value");
  for (size_t i = 0; i < response->added_count && reader_ok(r); i++) {
    response->added[i] = kt_value_info_read(r, config);
    response->added[i].bytes = values[i].bytes;
  }
  read_steps(r, 1, config, response);
}

static bool is_update(const struct kt_request *request) {
  return request->operation == KT_UPDATE || request->operation == KT_MANAGER_UPDATE;
}

void kt_response_write(struct writer *w, const struct kt_config *config,
                       const struct kt_request *request, const struct kt_response *response) {
  kt_head_write(w, config, &response->head);
  if (request->operation == KT_SEARCH) {
    write_search(w, config, request, response);
  } else if (request->operation == KT_OWNER_INIT) {
    write_owner_init(w, response);
  } else if (is_update(request)) {
    write_update(w, config, response);
  }
  combined_proof_write(w, PREFIX_ENCODING_KT, &response->proof);
}

enum status kt_response_decode(const struct kt_config *config, const struct kt_request *request,
                               struct span encoded, struct arena *arena,
                               struct kt_response *response, struct error *err) {
  struct reader r = reader_of(encoded, arena);
  *response = (struct kt_response){.head = kt_head_read(&r, config)};
  if (request->operation == KT_SEARCH) {
    read_search(&r, config, request, response);
  } else if (request->operation == KT_OWNER_INIT) {
    read_owner_init(&r, config, response);
  } else if (is_update(request)) {
    read_update(&r, config, request, response);
  }
  combined_proof_read(&r, PREFIX_ENCODING_KT, &response->proof);
  return reader_finish(&r, "the log's response", err);
}
