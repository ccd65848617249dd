/* Encoding, signing and verifying tree heads. */
#include "ct/head.h"

#include "ct/item.h"

enum {
  /* Version v1, SignatureType tree_hash. */
  V1_HEAD_PREFIX = 0x0001
};

static void write_signed_part(struct writer *w, enum ct_version version,
                              const struct ct_head *head) {
  if (version == CT_V1) {
    write_u16(w, V1_HEAD_PREFIX);
  }
  write_u64(w, head->timestamp);
  write_u64(w, head->size);
  if (version == CT_V1) {
    write_hash(w, &head->root);
  } else {
    write_opaque(w, 1, hash_span(&head->root));
    write_opaque(w, 2, head->extensions);
  }
}

enum status ct_head_sign(const struct ct_log *log, EVP_PKEY *key, struct ct_head *head,
                         struct arena *arena, struct error *err) {
  struct writer w = {0};
  write_signed_part(&w, log->version, head);
  enum status status = writer_finish(&w, err);
  if (status == STATUS_OK) {
    status = ct_sign(log->version, key, writer_span(&w), arena, &head->signature, err);
  }
  writer_free(&w);
  return status;
}

enum status ct_head_verify(const struct ct_log *log, const struct ct_head *head,
                           struct error *err) {
  struct hash empty = ct_root_of(NULL, 0);
  if (head->size > INT64_MAX || head->timestamp > INT64_MAX) {
    return fail(err, STATUS_MALFORMED, "tree head: its size or timestamp is out of range");
  }
  if (head->size == 0 && !hash_equal(&head->root, &empty)) {
    return fail(err, STATUS_MALFORMED, "tree head: that is not the root of the empty tree");
  }
  struct writer w = {0};
  write_signed_part(&w, log->version, head);
  enum status status = w.status;
  if (status == STATUS_OK) {
    status = ct_log_verify(log, writer_span(&w), head->signature);
  }
  writer_free(&w);
  return status == STATUS_OK ? status : fail(err, status, "tree head: %s", status_text(status));
}

void ct_head_write(struct writer *w, const struct ct_log *log, const struct ct_head *head) {
  if (log->version == CT_V1) {
    write_signed_part(w, CT_V1, head);
    write_bytes(w, head->signature);
  } else {
    ct_item_write_header(w, CT_ITEM_HEAD, log);
    write_signed_part(w, CT_V2, head);
    write_opaque(w, 2, head->signature);
  }
}

enum status ct_head_read(const struct ct_log *log, struct span bytes, struct ct_head *head,
                         struct error *err) {
  struct reader r = reader_of(bytes, NULL);
  *head = (struct ct_head){0};
  if (log->version == CT_V1) {
    reader_require(&r, read_u16(&r) == V1_HEAD_PREFIX, "not a v1 head");
  } else {
    ct_item_read_header(&r, CT_ITEM_HEAD, log);
  }
  head->timestamp = read_u64(&r);
  head->size = read_u64(&r);
  if (log->version == CT_V1) {
    head->root = read_hash(&r);
    head->signature = read_rest(&r);
  } else {
    head->root = ct_item_read_hash(&r);
    head->extensions = ct_item_read_extensions(&r);
    reader_field(&r, "signature");
    head->signature = read_opaque(&r, 2);
  }
  return reader_finish(&r, "tree head", err);
}

enum status ct_head_open(const struct ct_log *log, struct span bytes, struct ct_head *head,
                         struct error *err) {
  enum status status = ct_head_read(log, bytes, head, err);
  return status != STATUS_OK ? status : ct_head_verify(log, head, err);
}

bool ct_head_final(const struct ct_log *log, struct ct_head *head) {
  return log->final_head.len > 0 && ct_head_read(log, log->final_head, head, NULL) == STATUS_OK;
}
