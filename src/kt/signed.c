/* Signing and verifying what a writer holds. */
#include "kt/signed.h"

enum status kt_sign(struct writer *w, EVP_PKEY *key, struct arena *arena, struct span *signature,
                    struct error *err) {
  uint8_t *bytes = arena_alloc(arena, SIGNATURE_SIZE, 1);
  enum status status = fail_with(err, bytes == NULL ? STATUS_NO_MEMORY : w->status);
  if (status == STATUS_OK) {
    *signature = span_of(bytes, SIGNATURE_SIZE);
    status = suite_sign(key, writer_span(w), bytes, err);
  }
  writer_free(w);
  return status;
}

enum status kt_check_signature(struct writer *w, EVP_PKEY *key, struct span signature,
                               enum status refusal, struct error *err) {
  enum status status = w->status;
  if (status == STATUS_OK) {
    status = suite_verify(key, writer_span(w), signature);
  }
  writer_free(w);
  return fail_with(err, status == STATUS_BAD_SIGNATURE ? refusal : status);
}
