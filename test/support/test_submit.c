/* One add-chain request. */
#include "support/test_submit.h"

#include "pki/leaf_signature.h"
#include "proof/messages/add_chain.h"
#include "proof/messages/challenge.h"
#include "proof/reference.h"

static enum status sign(const struct log_info *log, const struct add_chain_request *request,
                        EVP_PKEY *key, struct writer *signature, struct error *err) {
  struct challenge challenge = {CHALLENGE_ADD_CHAIN, request->tree_size, request->reference_ids};
  enum status status = chain_hash(&request->chain, &challenge.chain_hash);
  struct writer content = {0};
  challenge_write(&content, log, &challenge);
  if (status == STATUS_OK) {
    status = pki_leaf_sign(key, PKI_CONTEXT_CHALLENGE, writer_span(&content), signature, err);
  }
  writer_free(&content);
  return status;
}

enum status test_submit(struct test_log *log, const struct pki_identity *identity,
                        struct error *err) {
  static const uint32_t nothing_retained[MOST_REFERENCE_IDS];
  struct reference_ids ids;
  reference_ids_for_log(&identity->names, &ids);
  test_log_tick(log);
  struct add_chain_request request = {test_log_size(log), nothing_retained,
                                      reference_ids_span(&ids), identity->chain};
  struct writer signature = {0};
  struct writer body = {0};
  struct arena arena = {0};
  enum status status = sign(log->info, &request, identity->key, &signature, err);
  request.signature = writer_span(&signature);
  add_chain_request_write(&body, &request);
  struct http_call call = {.method = HTTP_POST,
                           .url = http_url(&arena, log->info->url, "/add-chain"),
                           .body = writer_span(&body)};
  struct http_reply reply;
  if (status == STATUS_OK) {
    status = http_fetch_base64(&log->transport, &call, &arena, &reply, err);
  }
  arena_free(&arena);
  writer_free(&body);
  writer_free(&signature);
  return status;
}
