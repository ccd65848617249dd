/* The auditor's endpoints (section 15.2): it fetches what each entry changed, and brings heads. */
#include <inttypes.h>

#include "kt/endpoints.h"
#include "kt/log/log.h"

enum {
  FULL_PAGE_BYTES = 1 << 20
};

/* The newest head, of a log that has an auditor and at least `size` entries. */
static enum status audited_head(const struct kt_records *records, uint64_t size,
                                struct kt_head *head, struct error *err) {
  if (!kt_is_audited(records->config)) {
    return fail(err, STATUS_MALFORMED, "this log has no third-party auditor");
  }
  enum status status = kt_records_head(records, head, err);
  if (status == STATUS_OK && size > head->tree_size) {
    return fail(err, STATUS_KT_ROLLBACK, "the log has %" PRIu64 " entries, not %" PRIu64,
                head->tree_size, size);
  }
  return status;
}

static enum status write_page(const struct kt_records *records, uint64_t start, uint64_t size,
                              struct writer *page, struct error *err) {
  uint8_t count = 0;
  enum status status = STATUS_OK;
  write_u8(page, 0);
  for (; status == STATUS_OK && start + count < size && count < UINT8_MAX &&
         page->len < FULL_PAGE_BYTES;
       count++) {
    struct span update;
    status = kt_records_audit(records, start + count, &update, err);
    write_bytes(page, update);
  }
  if (status == STATUS_OK) {
    status = writer_finish(page, err);
  }
  if (status == STATUS_OK) {
    page->data[0] = count;
  }
  return status;
}

enum status kt_serve_auditor_updates(void *state, struct log_call *call, struct error *err) {
  struct kt_records records = kt_call_records(state, call);
  struct writer page = {0};
  struct kt_head head;
  uint64_t start = 0;
  enum status status = http_query_u64(call->request, "start", INT64_MAX, &start, err);
  if (status == STATUS_OK) {
    status = audited_head(&records, start, &head, err);
  }
  if (status == STATUS_OK) {
    status = write_page(&records, start, head.tree_size, &page, err);
  }
  if (status == STATUS_OK) {
    http_respond_base64(call->response, call->arena, writer_span(&page));
  }
  writer_free(&page);
  return kt_refuse(call->request, call->response, status, err);
}

static enum status check_auditor_head(const struct kt_records *records,
                                      const struct kt_auditor_head *auditor, struct kt_head *head,
                                      struct error *err) {
  struct stored_tree tree = kt_records_tree(records);
  struct full_subtrees audited;
  enum status status = audited_head(records, auditor->tree_size, head, err);
  if (status == STATUS_OK) {
    status = stored_tree_heads(&tree, auditor->tree_size, &audited, err);
  }
  if (status != STATUS_OK) {
    return status;
  }
  struct hash root = full_subtrees_root(&audited);
  return kt_auditor_head_check_signature(records->config, auditor, &root, err);
}

enum status kt_read_auditor_head(void *state, struct log_call *call, struct error *err) {
  struct kt_records records = kt_call_records(state, call);
  struct kt_auditor_head *auditor = arena_alloc(call->arena, 1, sizeof(*auditor));
  struct kt_head head;
  struct span body;
  if (auditor == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  call->data = auditor;
  enum status status = http_body_base64(call->request, &body, err);
  if (status == STATUS_OK) {
    struct reader r = reader_of(body, NULL);
    *auditor = kt_auditor_head_read(&r);
    status = reader_finish(&r, "AuditorTreeHead", err);
  }
  if (status == STATUS_OK) {
    status = check_auditor_head(&records, auditor, &head, err);
  }
  if (status == STATUS_OK && auditor->tree_size <= head.auditor.tree_size) {
    http_respond_no_content(call->response);
  }
  return kt_refuse(call->request, call->response, status, err);
}

enum status kt_write_auditor_head(void *state, struct log_call *call, struct error *err) {
  const struct kt_auditor_head *auditor = call->data;
  struct kt_records records = kt_call_records(state, call);
  struct kt_head head;
  enum status status = kt_records_head(&records, &head, err);
  if (status == STATUS_OK && auditor->tree_size > head.auditor.tree_size) {
    head.auditor = *auditor;
    status = kt_records_put_head(&records, &head, err);
  }
  http_respond_no_content(call->response);
  return status;
}
