/* Encoding heads, and checking their signatures. */
#include "kt/message/head.h"

#include "kt/signed.h"

enum {
  TYPE_SAME = 1,
  TYPE_UPDATED = 2,
};

static uint64_t read_tree_size(struct reader *r) {
  uint64_t size = read_u64(r);
  reader_require(r, size > 0 && size <= INT64_MAX, "the tree size is out of range");
  return size;
}

void kt_auditor_head_write(struct writer *w, const struct kt_auditor_head *head) {
  write_u64(w, head->timestamp);
  write_u64(w, head->tree_size);
  write_opaque(w, 2, head->signature);
}

struct kt_auditor_head kt_auditor_head_read(struct reader *r) {
  struct kt_auditor_head head;
  reader_field(r, "auditor_tree_head");
  head.timestamp = read_u64(r);
  head.tree_size = read_tree_size(r);
  head.signature = read_opaque(r, 2);
  return head;
}

void kt_head_write(struct writer *w, const struct kt_config *config, const struct kt_head *head) {
  write_u8(w, head->updated ? TYPE_UPDATED : TYPE_SAME);
  if (head->updated) {
    write_u64(w, head->tree_size);
    write_opaque(w, 2, head->signature);
    if (kt_is_audited(config)) {
      kt_auditor_head_write(w, &head->auditor);
    }
  }
}

struct kt_head kt_head_read(struct reader *r, const struct kt_config *config) {
  reader_field(r, "full_tree_head");
  uint8_t type = read_u8(r);
  reader_require(r, type == TYPE_SAME || type == TYPE_UPDATED, "unknown head type");
  struct kt_head head = {.updated = type == TYPE_UPDATED};
  if (head.updated) {
    head.tree_size = read_tree_size(r);
    head.signature = read_opaque(r, 2);
    if (kt_is_audited(config)) {
      head.auditor = kt_auditor_head_read(r);
    }
  }
  return head;
}

void kt_head_tbs_write(struct writer *w, const struct kt_config *config, uint64_t tree_size,
                       const struct hash *root) {
  write_bytes(w, config->encoded);
  write_u64(w, tree_size);
  write_hash(w, root);
}

void kt_auditor_tbs_write(struct writer *w, const struct kt_config *config,
                          const struct kt_auditor_head *head, const struct hash *root) {
  write_bytes(w, config->encoded);
  write_u64(w, head->timestamp);
  write_u64(w, head->tree_size);
  write_hash(w, root);
}

enum status kt_head_check_signature(const struct kt_config *config, const struct kt_head *head,
                                    const struct hash *root, struct error *err) {
  struct writer tbs = {0};
  kt_head_tbs_write(&tbs, config, head->tree_size, root);
  enum status status = tbs.status;
  if (status == STATUS_OK) {
    status = log_info_verify(config->log, writer_span(&tbs), head->signature);
  }
  writer_free(&tbs);
  return fail_with(err, status == STATUS_BAD_SIGNATURE ? STATUS_KT_BAD_HEAD : status);
}

enum status kt_auditor_head_check_signature(const struct kt_config *config,
                                            const struct kt_auditor_head *head,
                                            const struct hash *root, struct error *err) {
  struct writer tbs = {0};
  kt_auditor_tbs_write(&tbs, config, head, root);
  return kt_check_signature(&tbs, config->second_key, head->signature, STATUS_KT_BAD_AUDITOR_HEAD,
                            err);
}
