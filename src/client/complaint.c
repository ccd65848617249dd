/* Identifying and storing complaints. */
#include "client/complaint.h"

#include "client/log_description.h"

const char *complaint_kind_name(enum complaint_kind kind) {
  static const char *const names[] = {
      [COMPLAINT_FORK] = "fork",
      [COMPLAINT_UNLINKED] = "unlinked",
      [COMPLAINT_UNRESOLVED] = "unresolved",
      [COMPLAINT_UNREVOKED] = "unrevoked",
  };
  return names[kind];
}

/* The disputed node's two values, whichever view came first. */
static void write_dispute(struct writer *w, const struct log_view views[2]) {
  struct node_id node = {0};
  struct hash values[2];
  if (log_view_conflict(&views[0], &views[1], &node) &&
      partial_log_get(&views[0].nodes, node, &values[0]) &&
      partial_log_get(&views[1].nodes, node, &values[1])) {
    bool swap = hash_compare(&values[0], &values[1]) > 0;
    write_hash(w, &values[swap]);
    write_hash(w, &values[!swap]);
  }
}

enum status complaint_key(const struct complaint *complaint, struct hash *key) {
  struct writer w = {0};
  write_u8(&w, complaint->kind);
  configuration_write(&w, &complaint->log);
  if (complaint_about_record(complaint)) {
    stored_text_write(&w, complaint->host);
    known_head_write(&w, &complaint->record.head);
  } else if (complaint->kind == COMPLAINT_FORK) {
    write_dispute(&w, complaint->views);
  } else {
    write_hash(&w, &complaint->views[0].head.root);
  }
  *key = hash_of(writer_span(&w));
  enum status status = w.status;
  writer_free(&w);
  return status;
}

static void read_views(struct reader *r, struct complaint *complaint) {
  size_t count = read_u8(r);
  reader_require(r, count == 2 || (count == 1 && complaint->kind == COMPLAINT_UNLINKED),
                 "a complaint has the wrong number of views");
  for (; reader_ok(r) && complaint->view_count < count; complaint->view_count++) {
    log_view_read(r, &complaint->views[complaint->view_count]);
  }
}

void complaint_read(struct reader *r, struct complaint *complaint) {
  uint8_t kind = read_u8(r);
  reader_require(r, kind >= COMPLAINT_FORK && kind <= COMPLAINT_UNREVOKED,
                 "a complaint is of an unknown kind");
  *complaint = (struct complaint){.kind = (enum complaint_kind)kind};
  log_description_read(r, &complaint->log);
  complaint->reason = stored_text_read(r);
  complaint->detail = stored_text_read(r);
  if (!complaint_about_record(complaint)) {
    read_views(r, complaint);
    return;
  }
  complaint->host = stored_text_read(r);
  record_read(r, &complaint->record);
  exhibits_read(r, &complaint->exhibits);
  complaint->answer = read_opaque(r, 4);
}

void complaint_write(struct writer *w, const struct complaint *complaint) {
  write_u8(w, complaint->kind);
  log_description_write(w, &complaint->log);
  stored_text_write(w, complaint->reason);
  stored_text_write(w, complaint->detail);
  if (!complaint_about_record(complaint)) {
    write_u8(w, complaint->view_count);
    for (size_t i = 0; i < complaint->view_count; i++) {
      log_view_write(w, &complaint->views[i]);
    }
    return;
  }
  stored_text_write(w, complaint->host);
  record_write(w, &complaint->record);
  exhibits_write(w, &complaint->exhibits);
  write_opaque(w, 4, complaint->answer);
}
