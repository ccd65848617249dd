/* Encoding the messages of issue-token. */
#include "proof/messages/issue_token.h"

enum status issue_token_request_decode(struct span input, struct arena *arena,
                                       struct issue_token_request *request, struct error *err) {
  struct reader r = reader_of(input, arena);
  reader_field(&r, "chain");
  chain_read(&r, &request->chain);
  reader_require(&r, request->chain.count > 0, "empty");
  reader_field(&r, "signature");
  request->signature = read_opaque(&r, 2);
  return reader_finish(&r, "IssueTokenRequest", err);
}

void issue_token_request_write(struct writer *w, const struct issue_token_request *request) {
  chain_write(w, &request->chain);
  write_opaque(w, 2, request->signature);
}

enum status issue_token_response_decode(struct span input, struct arena *arena,
                                        struct issue_token_response *response, struct error *err) {
  struct reader r = reader_of(input, arena);
  response->bearer_token = read_opaque(&r, 1);
  return reader_finish(&r, "IssueTokenResponse", err);
}

void issue_token_response_write(struct writer *w, const struct issue_token_response *response) {
  write_opaque(w, 1, response->bearer_token);
}
