/* Signing updates as a label's owner, and checking who signed. */
#include "kt/owner.h"

#include <openssl/evp.h>

#include "base/encoding.h"
#include "kt/hmac.h"
#include "kt/signed.h"

static const char scheme[] = "KT-Owner ";
static const char context[] = "key_transparency, owner";

static void write_signed_part(struct writer *w, const struct kt_config *config,
                              const struct kt_request *request) {
  write_bytes(w, span_of(context, sizeof(context)));
  write_bytes(w, config->encoded);
  kt_request_write(w, request);
}

static EVP_PKEY *derive_key(const struct kt_config *config, const struct hash *secret,
                            struct span label) {
  struct span parts[] = {hash_span(&config->id), label};
  struct hash seed = kt_hmac(hash_span(secret), parts, COUNT_OF(parts));
  EVP_PKEY *key = EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, seed.bytes, HASH_SIZE);
  OPENSSL_cleanse(&seed, sizeof(seed));
  return key;
}

static enum status format_header(EVP_PKEY *key, struct span signature, struct arena *arena,
                                 const char **authorization, struct error *err) {
  struct writer credentials = {0};
  struct writer header = {0};
  enum status status = suite_export_public_key(key, &credentials, err);
  write_bytes(&credentials, signature);
  write_text(&header, "%s", scheme);
  write_base64(&header, writer_span(&credentials));
  *authorization = arena_string(arena, writer_span(&header));
  bool complete = credentials.status == STATUS_OK && header.status == STATUS_OK;
  if (status == STATUS_OK && (!complete || *authorization == NULL)) {
    status = fail_with(err, STATUS_NO_MEMORY);
  }
  writer_free(&credentials);
  writer_free(&header);
  return status;
}

enum status kt_owner_authorize(const struct kt_config *config, const struct hash *secret,
                               const struct kt_request *request, struct arena *arena,
                               const char **authorization, struct error *err) {
  EVP_PKEY *key = derive_key(config, secret, request->label);
  if (key == NULL) {
    return fail_with(err, STATUS_CRYPTO);
  }
  struct writer message = {0};
  struct span signature;
  write_signed_part(&message, config, request);
  enum status status = kt_sign(&message, key, arena, &signature, err);
  if (status == STATUS_OK) {
    status = format_header(key, signature, arena, authorization, err);
  }
  EVP_PKEY_free(key);
  return status;
}

static bool parse_header(const char *authorization, struct kt_owner *sender, uint8_t *signature) {
  struct writer decoded = {0};
  bool valid =
      authorization != NULL && strncmp(authorization, scheme, strlen(scheme)) == 0 &&
      base64_decode(span_from_string(authorization + strlen(scheme)), &decoded) == STATUS_OK &&
      decoded.len == KT_OWNER_KEY_SIZE + SIGNATURE_SIZE;
  if (valid) {
    memcpy(sender->key, decoded.data, KT_OWNER_KEY_SIZE);
    memcpy(signature, decoded.data + KT_OWNER_KEY_SIZE, SIGNATURE_SIZE);
  }
  writer_free(&decoded);
  return valid;
}

enum status kt_owner_identify(const struct kt_config *config, const struct kt_request *request,
                              const char *authorization, struct kt_owner *sender,
                              struct error *err) {
  uint8_t signature[SIGNATURE_SIZE];
  if (!parse_header(authorization, sender, signature)) {
    return fail(err, STATUS_BAD_SIGNATURE,
                "an update needs the header Authorization: %sBASE64, of a key and a signature",
                scheme);
  }
  EVP_PKEY *key = NULL;
  enum status status =
      suite_import_public_key(SUITE_ED25519, span_of(sender->key, KT_OWNER_KEY_SIZE), &key, err);
  if (status == STATUS_OK) {
    struct writer message = {0};
    write_signed_part(&message, config, request);
    status = kt_check_signature(&message, key, span_of(signature, SIGNATURE_SIZE),
                                STATUS_BAD_SIGNATURE, err);
  }
  EVP_PKEY_free(key);
  return status;
}

enum status kt_owner_require(const struct kt_owner *owner, const struct kt_owner *sender,
                             struct error *err) {
  bool same = memcmp(owner->key, sender->key, KT_OWNER_KEY_SIZE) == 0;
  return fail_with(err, same ? STATUS_OK : STATUS_KT_NOT_OWNER);
}
