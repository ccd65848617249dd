/* Encoding the messages of add-chain. */
#include "proof/messages/add_chain.h"

enum status add_chain_request_decode(struct span input, struct arena *arena,
                                     struct add_chain_request *request, struct error *err) {
  struct reader r = reader_of(input, arena);
  reader_field(&r, "tree_size");
  request->tree_size = read_u64(&r);
  reader_field(&r, "subtree_sizes");
  size_t count = 0;
  uint32_t *sizes = read_array(&r, 1, 4, sizeof(*sizes), &count);
  reader_require(&r, count > 0, "empty");
  for (size_t i = 0; i < count; i++) {
    sizes[i] = read_u32(&r);
  }
  request->subtree_sizes = sizes;
  reader_field(&r, "reference_ids");
  request->reference_ids = read_opaque(&r, 1);
  reader_require(&r, request->reference_ids.len == count, "not as many as subtree_sizes");
  reader_field(&r, "chain");
  chain_read(&r, &request->chain);
  reader_require(&r, request->chain.count > 0, "empty");
  reader_field(&r, "signature");
  request->signature = read_opaque(&r, 2);
  return reader_finish(&r, "AddChainRequest", err);
}

void add_chain_request_write(struct writer *w, const struct add_chain_request *request) {
  write_u64(w, request->tree_size);
  write_u8(w, request->reference_ids.len);
  for (size_t i = 0; i < request->reference_ids.len; i++) {
    write_u32(w, request->subtree_sizes[i]);
  }
  write_opaque(w, 1, request->reference_ids);
  chain_write(w, &request->chain);
  write_opaque(w, 2, request->signature);
}

enum status add_chain_response_decode(struct span input, struct arena *arena,
                                      struct add_chain_response *response, struct error *err) {
  struct reader r = reader_of(input, arena);
  reader_field(&r, "tree_head_type");
  *response = (struct add_chain_response){.head.id.type = head_type_read(&r)};
  if (response->head.id.type == HEAD_PROVISIONAL) {
    tree_head_read(&r, HEAD_PROVISIONAL, &response->head);
    combined_proof_read(&r, PREFIX_ENCODING_BITMAP, &response->combined);
    reader_field(&r, "prefix");
    prefix_proof_read(&r, PREFIX_ENCODING_BITMAP, &response->prefix);
    subtree_proofs_read(&r, &response->subtrees);
  }
  reader_field(&r, "bearer_token");
  response->bearer_token = read_opaque(&r, 1);
  return reader_finish(&r, "AddChainResponse", err);
}

void add_chain_response_write(struct writer *w, const struct add_chain_response *response) {
  write_u8(w, response->head.id.type);
  if (response->head.id.type == HEAD_PROVISIONAL) {
    tree_head_write(w, &response->head);
    combined_proof_write(w, PREFIX_ENCODING_BITMAP, &response->combined);
    prefix_proof_write(w, PREFIX_ENCODING_BITMAP, &response->prefix);
    subtree_proofs_write(w, &response->subtrees);
  }
  write_opaque(w, 1, response->bearer_token);
}
