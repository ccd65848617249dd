/* Encoding and sealing of bearer tokens. A token has no key identifier, which would tell an
 * observer the day of the client's last visit; opening tries each key instead. */
#include "staple/token.h"

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

enum {
  TOKEN_VERSION = 1,
  NONCE_SIZE = 12,
  TAG_SIZE = 16,
  PLAIN_SIZE = TOKEN_SIZE - NONCE_SIZE - TAG_SIZE,
  HEADER_SIZE = 2,
  RECORD_SIZE = 2 + 8 + 4 + TOKEN_SEED_SIZE + 1,
  COVER_SIZE = 1 + 4 + 4,
};

const struct token_record *token_find(const struct token *token, uint16_t log_id) {
  for (size_t i = 0; i < token->count; i++) {
    if (token->records[i].log_id == log_id) {
      return &token->records[i];
    }
  }
  return NULL;
}

static size_t record_size(const struct token_record *record) {
  return RECORD_SIZE + record->cover_count * COVER_SIZE;
}

void token_add(struct token *token, const struct token_record *record) {
  size_t size = HEADER_SIZE + record_size(record);
  for (size_t i = 0; i < token->count; i++) {
    size += record_size(&token->records[i]);
  }
  if (token->count < TOKEN_MAX_RECORDS && size <= PLAIN_SIZE) {
    token->records[token->count++] = *record;
  }
}

bool token_record_cover(struct token_record *record, struct token_cover cover) {
  for (size_t i = 0; i < record->cover_count; i++) {
    if (record->covers[i].whole_chain == cover.whole_chain && record->covers[i].tag == cover.tag) {
      record->covers[i] = cover;
      return true;
    }
  }
  if (record->cover_count == TOKEN_MAX_COVERS) {
    return false;
  }
  record->covers[record->cover_count++] = cover;
  return true;
}

static bool random_bytes(uint8_t *out, int len) {
  ERR_set_mark();
  bool drawn = RAND_bytes(out, len) == 1;
  ERR_pop_to_mark();
  return drawn;
}

enum status token_record_reseed(struct token_record *record) {
  return random_bytes(record->seed, TOKEN_SEED_SIZE) ? STATUS_OK : STATUS_CRYPTO;
}

void token_record_psk(const struct token_record *record, uint8_t psk[PSK_SIZE]) {
  struct span parts[] = {span_from_string("vitrine token psk"),
                         span_of(record->seed, TOKEN_SEED_SIZE)};
  struct hash derived = hash_concat(parts, COUNT_OF(parts));
  memcpy(psk, derived.bytes, PSK_SIZE);
  OPENSSL_cleanse(&derived, sizeof(derived));
}

static void record_write(struct writer *w, const struct token_record *record) {
  write_u16(w, record->log_id);
  write_u64(w, record->tree_size);
  write_u32(w, record->counter);
  write_bytes(w, span_of(record->seed, TOKEN_SEED_SIZE));
  write_u8(w, record->cover_count);
  for (size_t i = 0; i < record->cover_count; i++) {
    write_u8(w, record->covers[i].whole_chain);
    write_u32(w, record->covers[i].tag);
    write_u32(w, record->covers[i].value);
  }
}

static void record_read(struct reader *r, struct token_record *record) {
  record->log_id = read_u16(r);
  record->tree_size = read_u64(r);
  record->counter = read_u32(r);
  for (size_t i = 0; i < TOKEN_SEED_SIZE; i++) {
    record->seed[i] = read_u8(r);
  }
  record->cover_count = read_u8(r);
  reader_require(r, record->cover_count <= TOKEN_MAX_COVERS, "too many covers");
  for (size_t i = 0; reader_ok(r) && i < record->cover_count; i++) {
    record->covers[i].whole_chain = read_bool(r);
    record->covers[i].tag = read_u32(r);
    record->covers[i].value = read_u32(r);
  }
}

static enum status encode(const struct token *token, uint8_t plain[PLAIN_SIZE]) {
  struct writer w = {0};
  write_u8(&w, TOKEN_VERSION);
  write_u8(&w, token->count);
  for (size_t i = 0; i < token->count; i++) {
    record_write(&w, &token->records[i]);
  }
  enum status status = w.len <= PLAIN_SIZE ? writer_finish(&w, NULL) : STATUS_TOO_LARGE;
  if (status == STATUS_OK) {
    memset(plain, 0, PLAIN_SIZE);
    memcpy(plain, w.data, w.len);
  }
  writer_wipe(&w);
  return status;
}

static void decode(const uint8_t plain[PLAIN_SIZE], struct token *token) {
  struct reader r = reader_of(span_of(plain, PLAIN_SIZE), NULL);
  reader_require(&r, read_u8(&r) == TOKEN_VERSION, "from a later release");
  size_t count = read_u8(&r);
  reader_require(&r, count <= TOKEN_MAX_RECORDS, "too many records");
  for (size_t i = 0; reader_ok(&r) && i < count; i++) {
    record_read(&r, &token->records[i]);
  }
  token->count = reader_ok(&r) ? count : 0;
}

static bool encrypt(EVP_CIPHER_CTX *cipher, const struct hash *key, const uint8_t plain[PLAIN_SIZE],
                    uint8_t sealed[TOKEN_SIZE]) {
  uint8_t *tag = sealed + NONCE_SIZE + PLAIN_SIZE;
  int len = 0;
  return random_bytes(sealed, NONCE_SIZE) &&
         EVP_EncryptInit_ex2(cipher, EVP_aes_256_gcm(), key->bytes, sealed, NULL) == 1 &&
         EVP_EncryptUpdate(cipher, sealed + NONCE_SIZE, &len, plain, PLAIN_SIZE) == 1 &&
         EVP_EncryptFinal_ex(cipher, tag, &len) == 1 &&
         EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag) == 1;
}

static bool decrypt(EVP_CIPHER_CTX *cipher, const struct hash *key,
                    const uint8_t sealed[TOKEN_SIZE], uint8_t plain[PLAIN_SIZE]) {
  uint8_t tag[TAG_SIZE];
  memcpy(tag, sealed + NONCE_SIZE + PLAIN_SIZE, TAG_SIZE);
  int len = 0;
  return EVP_DecryptInit_ex2(cipher, NULL, key->bytes, sealed, NULL) == 1 &&
         EVP_DecryptUpdate(cipher, plain, &len, sealed + NONCE_SIZE, PLAIN_SIZE) == 1 &&
         EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) == 1 &&
         EVP_DecryptFinal_ex(cipher, plain + len, &len) == 1;
}

enum status token_seal(const struct token_ring *ring, const struct token *token,
                       uint8_t sealed[TOKEN_SIZE]) {
  uint8_t plain[PLAIN_SIZE];
  enum status status = encode(token, plain);
  if (status != STATUS_OK) {
    return status;
  }
  ERR_set_mark();
  EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
  if (cipher == NULL || !encrypt(cipher, &ring->keys[0], plain, sealed)) {
    status = STATUS_CRYPTO;
  }
  EVP_CIPHER_CTX_free(cipher);
  ERR_pop_to_mark();
  OPENSSL_cleanse(plain, sizeof(plain));
  return status;
}

void token_open(const struct token_ring *ring, struct span sealed, struct token *token) {
  token->count = 0;
  if (sealed.len != TOKEN_SIZE) {
    return;
  }
  uint8_t plain[PLAIN_SIZE];
  ERR_set_mark();
  EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
  if (cipher != NULL && EVP_DecryptInit_ex2(cipher, EVP_aes_256_gcm(), NULL, NULL, NULL) == 1) {
    for (size_t i = 0; i < ring->count; i++) {
      if (decrypt(cipher, &ring->keys[i], sealed.data, plain)) {
        decode(plain, token);
        break;
      }
    }
  }
  EVP_CIPHER_CTX_free(cipher);
  ERR_pop_to_mark();
  OPENSSL_cleanse(plain, sizeof(plain));
}
