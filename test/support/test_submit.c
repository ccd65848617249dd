/* One add-chain request. */
#include "support/test_submit.h"

#include "support/test_log_request.h"

enum status test_submit(struct test_log *log, const struct pki_identity *identity,
                        struct error *err) {
  test_log_tick(log);
  struct test_cert cert = {.identity = *identity};
  struct writer body = {0};
  struct arena arena = {0};
  test_write_add_chain(&body, log->info, &(struct test_submission){&cert, test_log_size(log)});
  struct http_call call = {.method = HTTP_POST,
                           .url = http_url(&arena, log->info->url, "/add-chain"),
                           .body = writer_span(&body)};
  struct http_reply reply;
  enum status status = http_fetch_base64(&log->transport, &call, &arena, &reply, err);
  arena_free(&arena);
  writer_free(&body);
  return status;
}
