/* edwards25519 and SHA-512 for ECVRF, from libsodium. Its scalar multiplications refuse encodings
 * that are not canonical, and points outside the prime-order subgroup. */
#include <sodium.h>

#include "kt/vrf/group.h"

enum {
  POINT_SIZE = crypto_core_ed25519_BYTES,
  WIDE_SIZE = crypto_core_ed25519_NONREDUCEDSCALARBYTES,
};

static const uint8_t identity[POINT_SIZE] = {1};

static bool prepare(void) {
  return sodium_init() >= 0;
}

static void hash(const struct span *parts, size_t count, struct vrf_output *digest) {
  crypto_hash_sha512_state state;
  crypto_hash_sha512_init(&state);
  for (size_t i = 0; i < count; i++) {
    crypto_hash_sha512_update(&state, parts[i].data, parts[i].len);
  }
  crypto_hash_sha512_final(&state, digest->bytes);
  digest->len = crypto_hash_sha512_BYTES;
}

static bool is_public_key(const uint8_t *point) {
  return crypto_core_ed25519_is_valid_point(point) == 1;
}

static bool is_reduced(const uint8_t *scalar) {
  uint8_t wide[WIDE_SIZE] = {0};
  uint8_t reduced[VRF_SCALAR_SIZE];
  memcpy(wide, scalar, VRF_SCALAR_SIZE);
  crypto_core_ed25519_scalar_reduce(reduced, wide);
  return memcmp(reduced, scalar, VRF_SCALAR_SIZE) == 0;
}

/* By additions, which unlike multiplications accept any point on the curve. */
static bool clear_cofactor(const uint8_t *point, uint8_t *result) {
  uint8_t twice[POINT_SIZE];
  uint8_t four_times[POINT_SIZE];
  return crypto_core_ed25519_add(twice, point, point) == 0 &&
         crypto_core_ed25519_add(four_times, twice, twice) == 0 &&
         crypto_core_ed25519_add(result, four_times, four_times) == 0 &&
         memcmp(result, identity, POINT_SIZE) != 0;
}

/* RFC 8032 decodes only canonical encodings: those that survive a round trip. */
static bool point_from_hash(const uint8_t *digest, uint8_t *point) {
  uint8_t encoded_again[POINT_SIZE];
  return crypto_core_ed25519_add(encoded_again, digest, identity) == 0 &&
         memcmp(encoded_again, digest, POINT_SIZE) == 0 && clear_cofactor(digest, point);
}

static bool multiply(const uint8_t *scalar, const uint8_t *p, uint8_t *result) {
  return p == NULL ? crypto_scalarmult_ed25519_base_noclamp(result, scalar) == 0
                   : crypto_scalarmult_ed25519_noclamp(result, scalar, p) == 0;
}

static bool difference(const uint8_t *s, const uint8_t *p, const uint8_t *c, const uint8_t *q,
                       uint8_t *result) {
  uint8_t sp[POINT_SIZE];
  uint8_t cq[POINT_SIZE];
  return multiply(s, p, sp) && multiply(c, q, cq) && crypto_core_ed25519_sub(result, sp, cq) == 0 &&
         memcmp(result, identity, POINT_SIZE) != 0;
}

/* RFC 8032, section 5.1.5. The scalar is reduced so that `respond` may take it. */
static bool secret_scalar(const uint8_t *secret, uint8_t *x) {
  uint8_t wide[WIDE_SIZE];
  crypto_hash_sha512(wide, secret, VRF_SECRET_SIZE);
  wide[0] &= 0xf8;
  wide[31] = (wide[31] & 0x7f) | 0x40;
  sodium_memzero(wide + VRF_SCALAR_SIZE, WIDE_SIZE - VRF_SCALAR_SIZE);
  crypto_core_ed25519_scalar_reduce(x, wide);
  sodium_memzero(wide, sizeof(wide));
  return true;
}

/* RFC 9381, section 5.4.2.2. */
static bool nonce(const uint8_t *secret, const uint8_t *point, uint8_t *k) {
  uint8_t expanded[WIDE_SIZE];
  struct vrf_output digest;
  crypto_hash_sha512(expanded, secret, VRF_SECRET_SIZE);
  struct span parts[] = {span_of(expanded + VRF_SCALAR_SIZE, WIDE_SIZE - VRF_SCALAR_SIZE),
                         span_of(point, POINT_SIZE)};
  hash(parts, COUNT_OF(parts), &digest);
  crypto_core_ed25519_scalar_reduce(k, digest.bytes);
  sodium_memzero(expanded, sizeof(expanded));
  sodium_memzero(&digest, sizeof(digest));
  return true;
}

static bool respond(const uint8_t *k, const uint8_t *c, const uint8_t *x, uint8_t *s) {
  uint8_t product[VRF_SCALAR_SIZE];
  crypto_core_ed25519_scalar_mul(product, c, x);
  crypto_core_ed25519_scalar_add(s, k, product);
  sodium_memzero(product, sizeof(product));
  return true;
}

const struct vrf_group vrf_ed25519 = {
    .suite_string = 3,
    .point_size = POINT_SIZE,
    .challenge_offset = 0,
    .prepare = prepare,
    .hash = hash,
    .is_public_key = is_public_key,
    .is_reduced = is_reduced,
    .point_from_hash = point_from_hash,
    .clear_cofactor = clear_cofactor,
    .difference = difference,
    .secret_scalar = secret_scalar,
    .nonce = nonce,
    .multiply = multiply,
    .respond = respond,
};
