/* GET /get-tree (draft section 6.1). */
#include "proof/messages/get_tree.h"

#include <inttypes.h>

#include "log/endpoints/endpoint.h"
#include "log/endpoints/steps.h"
#include "log/entries.h"

static enum status answer(struct log_call *call, const struct ledger *ledger, uint64_t retained,
                          struct error *err) {
  uint64_t size = ledger->summary.tree_size;
  if (retained > size) {
    return fail(err, STATUS_NO_ENTRY, "tree_size %" PRIu64 " is beyond the log's, %" PRIu64,
                retained, size);
  }
  if (retained == size) {
    http_respond_no_content(call->response);
    return STATUS_OK;
  }
  struct get_tree_response response = {.head = entries_head(ledger)};
  enum status status = entries_prove(ledger, retained, call->now, &response.combined, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct writer w = {0};
  get_tree_response_write(&w, &response);
  return endpoint_reply(call, &w, err);
}

enum status get_tree_read(void *state, struct log_call *call, struct error *err) {
  uint64_t retained = 0;
  struct ledger ledger;
  enum status status = endpoint_optional_number(call, "tree_size", UINT64_MAX, &retained, err);
  if (status == STATUS_OK) {
    status = endpoint_recent_ledger(state, call, &ledger, err);
  }
  if (status == STATUS_OK) {
    status = answer(call, &ledger, retained, err);
  }
  return endpoint_finish(call, status, err);
}
