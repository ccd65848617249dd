/* The two endpoints that a client's resolver uses, answered from the faulty log. */
#include "base/clock.h"
#include "proof/messages/get_tree.h"
#include "support/faulty_log.h"
#include "support/must.h"

static enum status get_tree(const struct faulty_log *log, const struct http_request *request,
                            struct writer *answer) {
  uint64_t size = faulty_log_size(log);
  uint64_t retained = 0;
  if (http_query(request, "tree_size") != NULL) {
    must(http_query_u64(request, "tree_size", UINT64_MAX, &retained, NULL));
  }
  struct proof_source source = faulty_log_source(log);
  struct get_tree_response response = {signed_head_message(&log->standard)};
  uint64_t since = clock_age(log->entries[size - 1].timestamp, 10 * log->info->max_behind);
  enum status status =
      view_prove_recent(&source.log, retained, size, since, request->arena, &response.combined);
  if (status == STATUS_OK) {
    get_tree_response_write(answer, &response);
  }
  return status;
}

/* Where an honest log would refuse a size that it lacks, this one shows what it has. */
static enum status resolve(const struct faulty_log *log, const struct http_request *request,
                           struct writer *answer) {
  struct span body;
  struct resolve_request asked;
  must(http_body_base64(request, &body, NULL));
  must(resolve_request_decode(body, request->arena, &asked, NULL));
  struct proof_source source = faulty_log_source(log);
  struct sized_key *keys =
      must_have(arena_copy(request->arena, asked.keys, asked.count, sizeof(*keys)));
  for (size_t i = 0; i < asked.count; i++) {
    struct subtree_source subtree;
    if (source.subtree(source.context, asked.tree_size, &keys[i].key, NULL, &subtree) ==
            STATUS_OK &&
        subtree.size < keys[i].size) {
      keys[i].size = subtree.size;
    }
  }
  struct proof_question question = {{HEAD_PROVISIONAL, asked.tree_size}, keys, asked.count};
  struct proof_body proof;
  enum status status = proof_compose(&source, &log->standard, &question, request->arena, &proof);
  if (status == STATUS_OK) {
    resolve_response_write(answer, &proof);
  }
  return status;
}

static enum status exchange(void *context, const struct http_call *call, struct arena *arena,
                            struct http_reply *reply, struct error *err) {
  (void)err;
  struct http_request request = {.arena = arena, .method = call->method, .body = call->body};
  must(http_request_set_target(&request, strrchr(call->url, '/'), NULL));
  struct writer answer = {0};
  enum status status = strcmp(request.path, "/resolve") == 0 ? resolve(context, &request, &answer)
                                                             : get_tree(context, &request, &answer);
  struct http_response response = {0};
  if (status == STATUS_OK) {
    http_respond_base64(&response, arena, writer_span(&answer));
  } else {
    http_respond_line(&response, arena, 404, "%s", status_name(status));
  }
  *reply = (struct http_reply){response.code, response.content_type, response.body};
  writer_free(&answer);
  return STATUS_OK;
}

struct http_transport faulty_log_transport(const struct faulty_log *log) {
  return (struct http_transport){exchange, (void *)log};
}
