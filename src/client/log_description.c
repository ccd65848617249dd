/* Naming and describing a log in stored state. */
#include "client/log_description.h"

#include "proof/messages/tree_head.h"

enum status log_fingerprint(const struct log_info *log, struct hash *fingerprint) {
  struct writer w = {0};
  write_u16(&w, log->id);
  configuration_write(&w, log);
  *fingerprint = hash_of(writer_span(&w));
  enum status status = w.status;
  writer_free(&w);
  return status;
}

bool log_same(const struct log_info *a, const struct log_info *b) {
  return a->id == b->id && a->protocol == b->protocol && a->suite == b->suite &&
         span_equal(a->public_key, b->public_key) && a->max_ahead == b->max_ahead &&
         a->max_behind == b->max_behind && a->maximum_lifetime == b->maximum_lifetime;
}

void log_description_read(struct reader *r, struct log_info *log) {
  *log = (struct log_info){.id = read_u16(r), .protocol = PROTOCOL_MAIN};
  log->url = stored_text_read(r);
  configuration_read(r, log);
}

void log_description_write(struct writer *w, const struct log_info *log) {
  write_u16(w, log->id);
  stored_text_write(w, log->url);
  configuration_write(w, log);
}

const char *stored_text_read(struct reader *r) {
  const char *text = arena_string(r->arena, read_opaque(r, 2));
  reader_require(r, text != NULL, "out of memory");
  return text != NULL ? text : "";
}

void stored_text_write(struct writer *w, const char *text) {
  write_opaque(w, 2, span_from_string(text != NULL ? text : ""));
}
