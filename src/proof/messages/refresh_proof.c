/* Encoding the messages of refresh-proof. */
#include "proof/messages/refresh_proof.h"

enum status refresh_proof_response_decode(struct span input, struct arena *arena,
                                          struct refresh_proof_response *response,
                                          struct error *err) {
  struct reader r = reader_of(input, arena);
  reader_field(&r, "prefix");
  prefix_proof_read(&r, PREFIX_ENCODING_BITMAP, &response->prefix);
  subtree_proofs_read(&r, &response->subtrees);
  return reader_finish(&r, "RefreshProofResponse", err);
}

void refresh_proof_response_write(struct writer *w, const struct refresh_proof_response *response) {
  prefix_proof_write(w, PREFIX_ENCODING_BITMAP, &response->prefix);
  subtree_proofs_write(w, &response->subtrees);
}
