/* The bounded reader. */
#include "base/wire.h"

static void set_failure(struct reader *r, enum status status, const char *problem) {
  if (reader_ok(r)) {
    r->status = status;
    r->problem = problem;
    r->rest.len = 0;
  }
}

struct reader reader_of(struct span input, struct arena *arena) {
  return (struct reader){.rest = input, .arena = arena};
}

void reader_field(struct reader *r, const char *field) {
  if (reader_ok(r)) {
    r->field = field;
  }
}

void reader_require(struct reader *r, bool condition, const char *problem) {
  if (!condition) {
    set_failure(r, STATUS_MALFORMED, problem);
  }
}

enum status reader_finish(struct reader *r, const char *what, struct error *err) {
  reader_field(r, NULL);
  reader_require(r, r->rest.len == 0, "bytes are left over");
  if (reader_ok(r)) {
    return STATUS_OK;
  }
  if (r->field != NULL) {
    return fail(err, r->status, "%s: %s: %s", what, r->field, r->problem);
  }
  return fail(err, r->status, "%s: %s", what, r->problem);
}

struct span read_bytes(struct reader *r, size_t len) {
  reader_require(r, len <= r->rest.len, "truncated");
  if (!reader_ok(r) || len == 0) {
    return span_of(r->rest.data, 0);
  }
  struct span bytes = span_of(r->rest.data, len);
  r->rest = span_of(bytes.data + len, r->rest.len - len);
  return bytes;
}

void read_into(struct reader *r, void *out, size_t len) {
  struct span bytes = read_bytes(r, len);
  if (bytes.len > 0) {
    memcpy(out, bytes.data, bytes.len);
  }
}

struct span read_rest(struct reader *r) {
  return read_bytes(r, r->rest.len);
}

uint64_t read_uint(struct reader *r, size_t width) {
  struct span bytes = read_bytes(r, width);
  return load_be(bytes.data, bytes.len);
}

uint8_t read_u8(struct reader *r) {
  return (uint8_t)read_uint(r, 1);
}

uint16_t read_u16(struct reader *r) {
  return (uint16_t)read_uint(r, 2);
}

uint32_t read_u32(struct reader *r) {
  return (uint32_t)read_uint(r, 4);
}

uint64_t read_u64(struct reader *r) {
  return read_uint(r, 8);
}

bool read_bool(struct reader *r) {
  uint8_t value = read_u8(r);
  reader_require(r, value <= 1, "neither 0 nor 1");
  return value == 1;
}

struct hash read_hash(struct reader *r) {
  struct hash hash = {{0}};
  read_into(r, hash.bytes, HASH_SIZE);
  return hash;
}

static size_t read_count(struct reader *r, size_t width, size_t min_encoded) {
  uint64_t count = read_uint(r, width);
  reader_require(r, count <= r->rest.len / min_encoded, "truncated");
  return reader_ok(r) ? (size_t)count : 0;
}

struct span read_opaque(struct reader *r, size_t width) {
  return read_bytes(r, read_count(r, width, 1));
}

const struct hash *read_hashes(struct reader *r, size_t width, size_t *count) {
  *count = read_count(r, width, HASH_SIZE);
  return (const struct hash *)read_bytes(r, *count * HASH_SIZE).data;
}

void *read_allocate(struct reader *r, size_t *count, size_t size) {
  if (!reader_ok(r)) {
    *count = 0;
  }
  void *array = arena_alloc(r->arena, *count, size);
  if (array == NULL) {
    set_failure(r, STATUS_NO_MEMORY, "out of memory");
    *count = 0;
  }
  return array;
}

void *read_array(struct reader *r, size_t width, size_t min_encoded, size_t size, size_t *count) {
  *count = read_count(r, width, min_encoded);
  return read_allocate(r, count, size);
}
