/* Encoding the messages of get-tree. */
#include "proof/messages/get_tree.h"

enum status get_tree_response_decode(struct span input, struct arena *arena,
                                     struct get_tree_response *response, struct error *err) {
  struct reader r = reader_of(input, arena);
  tree_head_read(&r, HEAD_STANDARD, &response->head);
  combined_proof_read(&r, PREFIX_ENCODING_BITMAP, &response->combined);
  return reader_finish(&r, "GetTreeResponse", err);
}

void get_tree_response_write(struct writer *w, const struct get_tree_response *response) {
  tree_head_write(w, &response->head);
  combined_proof_write(w, PREFIX_ENCODING_BITMAP, &response->combined);
}
