/* HMAC-SHA-256, from libsodium. */
#include "kt/hmac.h"

#include <sodium.h>

struct hash kt_hmac(struct span key, const struct span *parts, size_t count) {
  crypto_auth_hmacsha256_state state;
  struct hash mac;
  crypto_auth_hmacsha256_init(&state, key.data, key.len);
  for (size_t i = 0; i < count; i++) {
    crypto_auth_hmacsha256_update(&state, parts[i].data, parts[i].len);
  }
  crypto_auth_hmacsha256_final(&state, mac.bytes);
  sodium_memzero(&state, sizeof(state));
  return mac;
}
