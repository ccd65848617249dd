/* VrfInput, UpdateValue, CommitmentValue and UpdateTBS. */
#include "kt/message/value.h"

#include <inttypes.h>

#include "kt/hmac.h"
#include "kt/signed.h"

/* Kc of both cipher suites. */
static const uint8_t commitment_key[] = {0xd8, 0x21, 0xf8, 0x79, 0x0d, 0x97, 0x70, 0x97,
                                         0x96, 0xb4, 0xd7, 0x90, 0x33, 0x57, 0xc3, 0xf5};

void kt_vrf_input_write(struct writer *w, struct span label, uint32_t version) {
  write_opaque(w, 1, label);
  write_u32(w, version);
}

enum status kt_path_prove(const struct vrf_private_key *key, struct span label, uint32_t version,
                          struct vrf_proof *proof, struct hash *path, struct error *err) {
  struct writer input = {0};
  struct vrf_output output = {0};
  kt_vrf_input_write(&input, label, version);
  enum status status = input.status;
  if (status == STATUS_OK) {
    status = vrf_prove(key, writer_span(&input), proof, &output);
  }
  memcpy(path->bytes, output.bytes, HASH_SIZE);
  writer_free(&input);
  return fail_with(err, status);
}

enum status kt_path_verify(const struct vrf_public_key *key, struct span label, uint32_t version,
                           struct span proof, struct hash *path, struct error *err) {
  struct writer input = {0};
  struct vrf_output output = {0};
  kt_vrf_input_write(&input, label, version);
  enum status status = input.status;
  if (status == STATUS_OK) {
    status = vrf_verify(key, writer_span(&input), proof, &output);
  }
  memcpy(path->bytes, output.bytes, HASH_SIZE);
  writer_free(&input);
  return fail_with(err, status);
}

bool kt_value_is_blank(const struct kt_value *value) {
  static const struct kt_opening zeros;
  return value->bytes.len == 0 && value->signature.len == 0 &&
         memcmp(value->opening.bytes, zeros.bytes, KT_OPENING_SIZE) == 0;
}

bool kt_value_is_dummy(const struct kt_config *config, const struct kt_value *value) {
  return kt_is_managed(config) && kt_value_is_blank(value);
}

static void write_opening(struct writer *w, const struct kt_value *value) {
  write_bytes(w, span_of(value->opening.bytes, KT_OPENING_SIZE));
}

static struct kt_opening read_opening(struct reader *r) {
  struct kt_opening opening = {{0}};
  reader_field(r, "opening");
  struct span bytes = read_bytes(r, KT_OPENING_SIZE);
  if (bytes.len == KT_OPENING_SIZE) {
    memcpy(opening.bytes, bytes.data, KT_OPENING_SIZE);
  }
  return opening;
}

static void write_suffix(struct writer *w, const struct kt_config *config,
                         const struct kt_value *value) {
  if (kt_is_managed(config)) {
    write_opaque(w, 2, value->signature);
  }
}

static struct span read_suffix(struct reader *r, const struct kt_config *config) {
  reader_field(r, "suffix");
  return kt_is_managed(config) ? read_opaque(r, 2) : span_of(NULL, 0);
}

void kt_value_write(struct writer *w, const struct kt_config *config,
                    const struct kt_value *value) {
  write_opening(w, value);
  write_opaque(w, 4, value->bytes);
  write_suffix(w, config, value);
}

struct kt_value kt_value_read(struct reader *r, const struct kt_config *config) {
  struct kt_value value = {.opening = read_opening(r)};
  reader_field(r, "value");
  value.bytes = read_opaque(r, 4);
  value.signature = read_suffix(r, config);
  return value;
}

void kt_value_info_write(struct writer *w, const struct kt_config *config,
                         const struct kt_value *value) {
  write_opening(w, value);
  write_suffix(w, config, value);
}

struct kt_value kt_value_info_read(struct reader *r, const struct kt_config *config) {
  struct kt_value value = {.opening = read_opening(r)};
  value.signature = read_suffix(r, config);
  return value;
}

void kt_commitment_value_write(struct writer *w, const struct kt_config *config, struct span label,
                               uint32_t version, const struct kt_value *value) {
  write_opening(w, value);
  kt_vrf_input_write(w, label, version);
  write_opaque(w, 4, value->bytes);
  write_suffix(w, config, value);
}

enum status kt_commit(const struct kt_config *config, struct span label, uint32_t version,
                      const struct kt_value *value, struct hash *commitment, struct error *err) {
  if (kt_value_is_dummy(config, value)) {
    *commitment = (struct hash){{0}};
    return STATUS_OK;
  }
  struct writer w = {0};
  kt_commitment_value_write(&w, config, label, version, value);
  struct span message = writer_span(&w);
  *commitment = kt_hmac(span_of(commitment_key, sizeof(commitment_key)), &message, 1);
  enum status status = writer_finish(&w, err);
  writer_free(&w);
  return status;
}

void kt_update_tbs_write(struct writer *w, const struct kt_config *config, struct span label,
                         uint32_t version, struct span bytes) {
  write_bytes(w, config->encoded);
  kt_vrf_input_write(w, label, version);
  write_opaque(w, 4, bytes);
}

enum status kt_value_check_signature(const struct kt_config *config, struct span label,
                                     uint32_t version, const struct kt_value *value,
                                     struct error *err) {
  if (!kt_is_managed(config)) {
    return STATUS_OK;
  }
  struct writer tbs = {0};
  kt_update_tbs_write(&tbs, config, label, version, value->bytes);
  enum status status = kt_check_signature(&tbs, config->second_key, value->signature,
                                          STATUS_KT_BAD_OPERATOR_SIGNATURE, err);
  return status == STATUS_OK ? status : fail_within(err, status, "version %" PRIu32, version);
}
