/* P-256 and SHA-256 for ECVRF, from OpenSSL. Secrets go only through the operations that its own
 * ECDSA signer uses on them: one-scalar multiplication, and Montgomery arithmetic. */
#include <openssl/bn.h>
#include <openssl/crypto.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/obj_mac.h>

#include "kt/hmac.h"
#include "kt/vrf/group.h"

enum {
  POINT_SIZE = 33
};

/* Made once, and only read from then on. */
static EC_GROUP *curve;
static uint8_t order[VRF_SCALAR_SIZE];

static void create_curve(void) {
  curve = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
  if (curve != NULL) {
    BN_bn2binpad(EC_GROUP_get0_order(curve), order, sizeof(order));
  }
}

static bool prepare(void) {
  static CRYPTO_ONCE once = CRYPTO_ONCE_STATIC_INIT;
  return CRYPTO_THREAD_run_once(&once, create_curve) == 1 && curve != NULL;
}

static void hash(const struct span *parts, size_t count, struct vrf_output *digest) {
  struct hash sum = hash_concat(parts, count);
  memcpy(digest->bytes, sum.bytes, HASH_SIZE);
  digest->len = HASH_SIZE;
}

/* The temporaries of one operation. Freeing them wipes them. */
struct workspace {
  BN_CTX *numbers;
  EC_POINT *operand;
  EC_POINT *first;
  EC_POINT *second;
};

static bool workspace_open(struct workspace *w) {
  ERR_set_mark();
  *w = (struct workspace){BN_CTX_secure_new(), EC_POINT_new(curve), EC_POINT_new(curve),
                          EC_POINT_new(curve)};
  if (w->numbers != NULL) {
    BN_CTX_start(w->numbers);
  }
  return w->numbers != NULL && w->operand != NULL && w->first != NULL && w->second != NULL;
}

static void workspace_close(struct workspace *w) {
  BN_CTX_end(w->numbers);
  BN_CTX_free(w->numbers);
  EC_POINT_free(w->operand);
  EC_POINT_clear_free(w->first);
  EC_POINT_clear_free(w->second);
  ERR_pop_to_mark();
}

static BIGNUM *load_scalar(struct workspace *w, const uint8_t *scalar) {
  BIGNUM *number = BN_CTX_get(w->numbers);
  if (number == NULL) {
    return NULL;
  }
  BN_set_flags(number, BN_FLG_CONSTTIME);
  return BN_bin2bn(scalar, VRF_SCALAR_SIZE, number);
}

static bool load_operand(struct workspace *w, const uint8_t *point) {
  return EC_POINT_oct2point(curve, w->operand, point, POINT_SIZE, w->numbers) == 1;
}

/* The identity is encoded in one byte, and so fails here. */
static bool store_point(struct workspace *w, const EC_POINT *point, uint8_t *out) {
  return EC_POINT_point2oct(curve, point, POINT_CONVERSION_COMPRESSED, out, POINT_SIZE,
                            w->numbers) == POINT_SIZE;
}

static bool product(struct workspace *w, const uint8_t *scalar, const uint8_t *p,
                    EC_POINT *result) {
  const BIGNUM *factor = load_scalar(w, scalar);
  if (factor == NULL) {
    return false;
  }
  if (p == NULL) {
    return EC_POINT_mul(curve, result, factor, NULL, NULL, w->numbers) == 1;
  }
  return load_operand(w, p) &&
         EC_POINT_mul(curve, result, NULL, w->operand, factor, w->numbers) == 1;
}

static bool multiply(const uint8_t *scalar, const uint8_t *p, uint8_t *result) {
  struct workspace w;
  bool done =
      workspace_open(&w) && product(&w, scalar, p, w.first) && store_point(&w, w.first, result);
  workspace_close(&w);
  return done;
}

static bool difference(const uint8_t *s, const uint8_t *p, const uint8_t *c, const uint8_t *q,
                       uint8_t *result) {
  struct workspace w;
  bool done = workspace_open(&w) && product(&w, s, p, w.first) && product(&w, c, q, w.second) &&
              EC_POINT_invert(curve, w.second, w.numbers) == 1 &&
              EC_POINT_add(curve, w.first, w.first, w.second, w.numbers) == 1 &&
              store_point(&w, w.first, result);
  workspace_close(&w);
  return done;
}

static bool is_public_key(const uint8_t *point) {
  struct workspace w;
  bool valid = workspace_open(&w) && load_operand(&w, point);
  workspace_close(&w);
  return valid;
}

static bool point_from_hash(const uint8_t *digest, uint8_t *point) {
  point[0] = POINT_CONVERSION_COMPRESSED;
  memcpy(point + 1, digest, HASH_SIZE);
  return is_public_key(point);
}

/* The cofactor is 1. */
static bool clear_cofactor(const uint8_t *point, uint8_t *result) {
  memcpy(result, point, POINT_SIZE);
  return true;
}

/* Nonces pass through here too, so the comparison is a subtraction without branches. */
static bool is_reduced(const uint8_t *scalar) {
  unsigned borrow = 0;
  for (size_t i = VRF_SCALAR_SIZE; i > 0; i--) {
    borrow = ((unsigned)scalar[i - 1] - order[i - 1] - borrow) >> 8 & 1;
  }
  return borrow == 1;
}

static bool is_secret_scalar(const uint8_t *scalar) {
  static const uint8_t zero[VRF_SCALAR_SIZE];
  return is_reduced(scalar) && CRYPTO_memcmp(scalar, zero, VRF_SCALAR_SIZE) != 0;
}

static bool secret_scalar(const uint8_t *secret, uint8_t *x) {
  memcpy(x, secret, VRF_SCALAR_SIZE);
  return is_secret_scalar(x);
}

/* RFC 6979's bits2octets of the point's hash. */
static bool reduced_hash(const uint8_t *point, uint8_t *out) {
  struct hash digest = hash_of(span_of(point, POINT_SIZE));
  struct workspace w;
  BIGNUM *number = workspace_open(&w) ? load_scalar(&w, digest.bytes) : NULL;
  bool done = number != NULL &&
              BN_nnmod(number, number, EC_GROUP_get0_order(curve), w.numbers) == 1 &&
              BN_bn2binpad(number, out, VRF_SCALAR_SIZE) == VRF_SCALAR_SIZE;
  workspace_close(&w);
  return done;
}

/* The generator of RFC 6979, section 3.2, which OpenSSL does not expose. */
struct generator {
  struct hash key;
  struct hash value;
};

static void generator_step(struct generator *g) {
  g->value = kt_hmac(hash_span(&g->key), &(struct span){g->value.bytes, HASH_SIZE}, 1);
}

static void generator_mix(struct generator *g, uint8_t separator, struct span seed) {
  struct span parts[] = {hash_span(&g->value), span_of(&separator, 1), seed};
  g->key = kt_hmac(hash_span(&g->key), parts, COUNT_OF(parts));
  generator_step(g);
}

static bool nonce(const uint8_t *secret, const uint8_t *point, uint8_t *k) {
  uint8_t seed[2 * VRF_SCALAR_SIZE];
  if (!reduced_hash(point, seed + VRF_SCALAR_SIZE)) {
    return false;
  }
  memcpy(seed, secret, VRF_SCALAR_SIZE);
  struct generator g = {0};
  memset(g.value.bytes, 1, HASH_SIZE);
  generator_mix(&g, 0, span_of(seed, sizeof(seed)));
  generator_mix(&g, 1, span_of(seed, sizeof(seed)));
  for (generator_step(&g); !is_secret_scalar(g.value.bytes); generator_step(&g)) {
    generator_mix(&g, 0, span_of(NULL, 0));
  }
  memcpy(k, g.value.bytes, VRF_SCALAR_SIZE);
  OPENSSL_cleanse(&g, sizeof(g));
  OPENSSL_cleanse(seed, sizeof(seed));
  return true;
}

static bool multiply_add(struct workspace *w, const uint8_t *k, const uint8_t *c, const uint8_t *x,
                         uint8_t *s) {
  BN_MONT_CTX *montgomery = EC_GROUP_get_mont_data(curve);
  BIGNUM *sum = load_scalar(w, c);
  const BIGNUM *factor = load_scalar(w, x);
  const BIGNUM *addend = load_scalar(w, k);
  /* With one factor in Montgomery form, the product comes out in plain form. */
  return montgomery != NULL && sum != NULL && factor != NULL && addend != NULL &&
         BN_to_montgomery(sum, sum, montgomery, w->numbers) == 1 &&
         BN_mod_mul_montgomery(sum, sum, factor, montgomery, w->numbers) == 1 &&
         BN_mod_add_quick(sum, sum, addend, EC_GROUP_get0_order(curve)) == 1 &&
         BN_bn2binpad(sum, s, VRF_SCALAR_SIZE) == VRF_SCALAR_SIZE;
}

static bool respond(const uint8_t *k, const uint8_t *c, const uint8_t *x, uint8_t *s) {
  struct workspace w;
  bool done = workspace_open(&w) && multiply_add(&w, k, c, x, s);
  workspace_close(&w);
  return done;
}

const struct vrf_group vrf_p256 = {
    .suite_string = 1,
    .point_size = POINT_SIZE,
    .challenge_offset = VRF_SCALAR_SIZE - VRF_CHALLENGE_SIZE,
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
