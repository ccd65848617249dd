/* SHA-256 through OpenSSL's low-level interface. It is deprecated in favour of EVP, but EVP
 * allocates on every use, and would make the provider call back into providers. Both run the same
 * assembly. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include "base/hash.h"

#include <endian.h>

#include <openssl/sha.h>

struct hash hash_concat(const struct span *parts, size_t count) {
  struct hash result;
  SHA256_CTX context;
  SHA256_Init(&context);
  for (size_t i = 0; i < count; i++) {
    SHA256_Update(&context, parts[i].data, parts[i].len);
  }
  SHA256_Final(result.bytes, &context);
  return result;
}

struct hash hash_of(struct span data) {
  return hash_concat(&data, 1);
}

/* A proof is mostly these, so the two blocks are padded in place and compressed in one call. That
 * skips the buffering and wiping of SHA256_Final, about a tenth of the time. */
struct hash hash_tagged_pair(uint8_t tag, const struct hash *left, const struct hash *right) {
  enum {
    LENGTH = 1 + 2 * HASH_SIZE
  };
  uint8_t blocks[2 * SHA256_CBLOCK] = {
      [LENGTH] = 0x80,
      [2 * SHA256_CBLOCK - 2] = 8 * LENGTH >> 8,
      [2 * SHA256_CBLOCK - 1] = 8 * LENGTH & 0xff,
  };
  blocks[0] = tag;
  memcpy(blocks + 1, left->bytes, HASH_SIZE);
  memcpy(blocks + 1 + HASH_SIZE, right->bytes, HASH_SIZE);
  SHA256_CTX context;
  SHA256_Init(&context);
  SHA256_Update(&context, blocks, sizeof(blocks));
  struct hash result;
  for (size_t i = 0; i < HASH_SIZE / sizeof(uint32_t); i++) {
    uint32_t word = htobe32(context.h[i]);
    memcpy(result.bytes + i * sizeof(word), &word, sizeof(word));
  }
  return result;
}

int hash_order(const void *a, const void *b) {
  return hash_compare(a, b);
}

unsigned hash_common_bits(const struct hash *a, const struct hash *b) {
  for (unsigned i = 0; i < HASH_SIZE; i++) {
    unsigned difference = a->bytes[i] ^ b->bytes[i];
    if (difference != 0) {
      return 8 * i + (unsigned)__builtin_clz(difference << 24);
    }
  }
  return 8 * HASH_SIZE;
}
