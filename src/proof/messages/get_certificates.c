/* Encoding the messages of get-certificates. */
#include "proof/messages/get_certificates.h"

enum status get_certificates_response_decode(struct span input, bool has_start, struct arena *arena,
                                             struct get_certificates_response *response,
                                             struct error *err) {
  struct reader r = reader_of(input, arena);
  *response = (struct get_certificates_response){.has_start = has_start};
  if (!has_start) {
    reader_field(&r, "full_subtrees");
    response->before.size = read_u32(&r);
    size_t count = read_u8(&r);
    reader_require(&r, count == full_subtrees_count(response->before.size),
                   "not as many as first_valid implies");
    for (size_t i = 0; i < count && reader_ok(&r); i++) {
      response->before.heads[i] = read_hash(&r);
    }
  }
  reader_field(&r, "leaves");
  struct chain *leaves = read_array(&r, 1, 1, sizeof(*leaves), &response->leaf_count);
  for (size_t i = 0; i < response->leaf_count; i++) {
    chain_read(&r, &leaves[i]);
  }
  response->leaves = leaves;
  return reader_finish(&r, "GetCertificatesResponse", err);
}

void get_certificates_response_write(struct writer *w,
                                     const struct get_certificates_response *response) {
  if (!response->has_start) {
    write_u32(w, response->before.size);
    write_hashes(w, 1, response->before.heads, full_subtrees_count(response->before.size));
  }
  write_u8(w, response->leaf_count);
  for (size_t i = 0; i < response->leaf_count; i++) {
    chain_write(w, &response->leaves[i]);
  }
}
