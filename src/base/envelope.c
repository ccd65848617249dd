/* The header and checksum of stored files. */
#include "base/envelope.h"

void envelope_begin(const struct envelope *format, struct writer *w) {
  write_bytes(w, span_from_string(format->magic));
  write_u16(w, format->version);
}

enum status envelope_end(struct writer *w, struct error *err) {
  struct hash checksum = hash_of(writer_span(w));
  write_hash(w, &checksum);
  return writer_finish(w, err);
}

enum status envelope_open(const struct envelope *format, struct span contents, struct span *body,
                          struct error *err) {
  struct reader r = reader_of(contents, NULL);
  struct span magic = span_from_string(format->magic);
  if (!span_equal(read_bytes(&r, magic.len), magic)) {
    return fail(err, STATUS_CORRUPT, "not a %s file", format->what);
  }
  uint16_t version = read_u16(&r);
  if (version > format->version) {
    return fail(err, STATUS_NEWER_FORMAT,
                "a %s file of version %u, but this release reads only up to %u; upgrade Vitrine",
                format->what, version, format->version);
  }
  *body = read_bytes(&r, r.rest.len < HASH_SIZE ? 0 : r.rest.len - HASH_SIZE);
  struct hash computed = hash_of(span_of(contents.data, contents.len - r.rest.len));
  struct hash stored = read_hash(&r);
  if (!reader_ok(&r) || !hash_equal(&computed, &stored)) {
    return fail(err, STATUS_CORRUPT, "a damaged %s file: its checksum is wrong", format->what);
  }
  return STATUS_OK;
}
