/* A token is its fields and then the first half of their HMAC. */
#include "log/token.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "base/clock.h"

enum {
  TAG_SIZE = 16
};

enum status log_token_mac_new(const struct hash *secret, EVP_MAC_CTX **mac, struct error *err) {
  char digest[] = "SHA256";
  OSSL_PARAM params[] = {OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
                         OSSL_PARAM_construct_end()};
  EVP_MAC *hmac = EVP_MAC_fetch(NULL, "HMAC", NULL);
  *mac = hmac == NULL ? NULL : EVP_MAC_CTX_new(hmac);
  EVP_MAC_free(hmac);
  if (*mac == NULL || EVP_MAC_init(*mac, secret->bytes, HASH_SIZE, params) != 1) {
    EVP_MAC_CTX_free(*mac);
    *mac = NULL;
    return fail_with(err, STATUS_CRYPTO);
  }
  return STATUS_OK;
}

static enum status authenticate(EVP_MAC_CTX *mac, struct span fields, struct hash *tag,
                                struct error *err) {
  size_t len = 0;
  bool ok = EVP_MAC_init(mac, NULL, 0, NULL) == 1 &&
            EVP_MAC_update(mac, fields.data, fields.len) == 1 &&
            EVP_MAC_final(mac, tag->bytes, &len, HASH_SIZE) == 1;
  return fail_with(err, ok ? STATUS_OK : STATUS_CRYPTO);
}

static void write_fields(struct writer *w, const struct log_token *token) {
  write_u8(w, token->kind);
  write_u64(w, token->not_after);
  if (token->kind == LOG_TOKEN_AUDIT) {
    write_hash(w, &token->grant);
    return;
  }
  write_u64(w, token->chain_id);
  write_u64(w, token->chain_check);
  write_u64(w, token->subsequent);
  struct span references = span_of(token->references, sizeof(token->references));
  while (references.len > 0 && references.data[references.len - 1] == 0) {
    references.len--;
  }
  write_bytes(w, references);
}

static void read_fields(struct reader *r, struct log_token *token) {
  *token = (struct log_token){.kind = read_u8(r)};
  token->not_after = read_u64(r);
  if (token->kind == LOG_TOKEN_AUDIT) {
    token->grant = read_hash(r);
    return;
  }
  token->chain_id = read_u64(r);
  token->chain_check = read_u64(r);
  token->subsequent = read_u64(r);
  for (size_t i = 0; i < sizeof(token->references) && reader_ok(r) && r->rest.len > 0; i++) {
    token->references[i] = read_u8(r);
  }
}

enum status log_token_seal(EVP_MAC_CTX *mac, const struct log_token *token, struct arena *arena,
                           struct span *sealed, struct error *err) {
  struct writer w = {0};
  struct hash tag;
  write_fields(&w, token);
  enum status status = authenticate(mac, writer_span(&w), &tag, err);
  if (status != STATUS_OK) {
    writer_free(&w);
    return status;
  }
  write_bytes(&w, span_of(tag.bytes, TAG_SIZE));
  return writer_move(&w, arena, sealed, err);
}

enum status log_token_open(EVP_MAC_CTX *mac, struct span sealed, enum log_token_kind kind,
                           uint64_t now, struct log_token *token, struct error *err) {
  struct span fields = span_of(sealed.data, sealed.len > TAG_SIZE ? sealed.len - TAG_SIZE : 0);
  struct hash tag;
  enum status status = authenticate(mac, fields, &tag, err);
  if (status != STATUS_OK) {
    return status;
  }
  if (fields.len == 0 || CRYPTO_memcmp(tag.bytes, fields.data + fields.len, TAG_SIZE) != 0) {
    return fail(err, STATUS_BAD_TOKEN, "the bearer token was not issued by this log");
  }
  struct reader r = reader_of(fields, NULL);
  read_fields(&r, token);
  if (token->kind != kind || reader_finish(&r, "bearer token", NULL) != STATUS_OK) {
    return fail(err, STATUS_BAD_TOKEN, "this endpoint needs a bearer token from %s",
                kind == LOG_TOKEN_AUDIT ? "issue-token" : "add-chain");
  }
  if (token->not_after < now) {
    return fail(err, STATUS_BAD_TOKEN, "the bearer token expired with its chain, at %s",
                instant_text(token->not_after).text);
  }
  return STATUS_OK;
}
