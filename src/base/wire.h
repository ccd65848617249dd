/* The one bounded reader and the one writer of TLS-style encodings. Both stay failed after their
 * first failure, so a codec reads or writes every field and checks once, at the end. */
#ifndef VITRINE_BASE_WIRE_H
#define VITRINE_BASE_WIRE_H

#include "base/arena.h"
#include "base/hash.h"
#include "base/status.h"

/* After a failure every read gives zeros, an empty span or an empty array. What is read borrows
 * from the input and the arena, and lives as long as both. */
struct reader {
  struct span rest;
  struct arena *arena; /* for read_array; may be NULL if that is not used */
  enum status status;
  const char *field;   /* where the failure happened */
  const char *problem; /* what it was */
};

struct reader reader_of(struct span input, struct arena *arena);
static inline bool reader_ok(const struct reader *r) {
  return r->status == STATUS_OK;
}
/* Names the field that is read next, for the error text. `field` must outlive the reader. */
void reader_field(struct reader *r, const char *field);
/* Fails the reader unless `condition` holds. `problem` must outlive the reader. */
void reader_require(struct reader *r, bool condition, const char *problem);
/* Succeeds if nothing failed and nothing is left over. `what` names the message. */
MUST_CHECK enum status reader_finish(struct reader *r, const char *what, struct error *err);

/* A big-endian integer of 1 to 8 bytes. */
uint64_t read_uint(struct reader *r, size_t width);
uint8_t read_u8(struct reader *r);
uint16_t read_u16(struct reader *r);
uint32_t read_u32(struct reader *r);
uint64_t read_u64(struct reader *r);
/* One byte that must be 0 or 1, such as the presence of an optional<T>. */
bool read_bool(struct reader *r);
struct hash read_hash(struct reader *r);
struct span read_bytes(struct reader *r, size_t len);
/* Copies the bytes; after a failure `out` is left alone. */
void read_into(struct reader *r, void *out, size_t len);
struct span read_rest(struct reader *r);
/* Bytes behind a length of `width` bytes. */
struct span read_opaque(struct reader *r, size_t width);
/* Hashes behind an element count of `width` bytes. They alias the input. */
const struct hash *read_hashes(struct reader *r, size_t width, size_t *count);
/* Reads an element count of `width` bytes, and returns that many zeroed elements of `size` bytes
 * for the caller to fill. Each element takes at least `min_encoded` (1 or more) bytes of input,
 * which bounds the allocation by the input's length. */
void *read_array(struct reader *r, size_t width, size_t min_encoded, size_t size, size_t *count);
/* The same for a count that the caller has bounded. After a failure the count becomes 0. */
void *read_allocate(struct reader *r, size_t *count, size_t size);

/* A growing buffer. Zero-initialise to get an empty one; release it with writer_free. */
struct writer {
  uint8_t *data;
  size_t len;
  size_t capacity;
  enum status status; /* STATUS_NO_MEMORY, or STATUS_TOO_LARGE if a value outgrew its field */
};

/* Both leave the writer empty and usable. writer_wipe overwrites the contents first; a writer
 * never leaves copies behind as it grows. */
void writer_free(struct writer *w);
void writer_wipe(struct writer *w);
/* Empties the writer and clears a failure, but keeps its memory. */
void writer_reset(struct writer *w);
MUST_CHECK enum status writer_finish(const struct writer *w, struct error *err);
static inline struct span writer_span(const struct writer *w) {
  return span_of(w->data, w->len);
}
/* Moves the contents into the arena, and frees the writer whatever the result. */
MUST_CHECK enum status writer_move(struct writer *w, struct arena *arena, struct span *bytes,
                                   struct error *err);
/* The contents as a C string that the writer owns, or NULL if it has failed. */
const char *writer_string(struct writer *w);

/* Appends `len` bytes for the caller to fill, or returns NULL. */
uint8_t *write_space(struct writer *w, size_t len);
void write_uint(struct writer *w, size_t width, uint64_t value);
void write_u8(struct writer *w, uint64_t value);
void write_u16(struct writer *w, uint64_t value);
void write_u32(struct writer *w, uint64_t value);
void write_u64(struct writer *w, uint64_t value);
void write_hash(struct writer *w, const struct hash *hash);
void write_bytes(struct writer *w, struct span bytes);
void write_opaque(struct writer *w, size_t width, struct span bytes);
void write_hashes(struct writer *w, size_t width, const struct hash *hashes, size_t count);
void write_text(struct writer *w, const char *format, ...) PRINTF_LIKE(2, 3);

/* A length in bytes that is filled in later: it covers what is written between the two calls. */
struct length_mark {
  size_t start;
  size_t width;
};
struct length_mark write_length_begin(struct writer *w, size_t width);
void write_length_end(struct writer *w, struct length_mark mark);

/* Big-endian integers of 1 to 8 bytes at a known place, as in database keys. */
static inline void store_be(uint8_t *out, size_t width, uint64_t value) {
  for (size_t i = width; i > 0; i--, value >>= 8) {
    out[i - 1] = (uint8_t)value;
  }
}

static inline uint64_t load_be(const uint8_t *in, size_t width) {
  uint64_t value = 0;
  for (size_t i = 0; i < width; i++) {
    value = value << 8 | in[i];
  }
  return value;
}

#endif
