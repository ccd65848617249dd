/* What ECVRF needs of a curve. Points and scalars are passed in the suite's own encodings, and each
 * function returns false if an operand is invalid or a resulting point is the identity. */
#ifndef VITRINE_KT_VRF_GROUP_H
#define VITRINE_KT_VRF_GROUP_H

#include "kt/vrf/vrf.h"

enum {
  VRF_SCALAR_SIZE = 32,
  VRF_CHALLENGE_SIZE = 16,
};

struct vrf_group {
  uint8_t suite_string;
  size_t point_size;
  /* Where a challenge's bytes go in a scalar: the low end, by the suite's byte order. */
  size_t challenge_offset;
  /* Sets up the library behind the other functions. */
  bool (*prepare)(void);
  void (*hash)(const struct span *parts, size_t count, struct vrf_output *digest);

  /* These take public values only. A NULL `p` is the generator. */
  bool (*is_public_key)(const uint8_t *point);
  bool (*is_reduced)(const uint8_t *scalar);
  bool (*point_from_hash)(const uint8_t *digest, uint8_t *point); /* times the cofactor */
  bool (*clear_cofactor)(const uint8_t *point, uint8_t *result);
  bool (*difference)(const uint8_t *s, const uint8_t *p, const uint8_t *c, const uint8_t *q,
                     uint8_t *result); /* s·p − c·q */

  /* These take secrets, and run in constant time. */
  bool (*secret_scalar)(const uint8_t *secret, uint8_t *x);
  bool (*nonce)(const uint8_t *secret, const uint8_t *point, uint8_t *k);
  bool (*multiply)(const uint8_t *scalar, const uint8_t *p, uint8_t *result);
  bool (*respond)(const uint8_t *k, const uint8_t *c, const uint8_t *x, uint8_t *s); /* k + c·x */
};

extern const struct vrf_group vrf_p256;
extern const struct vrf_group vrf_ed25519;

#endif
