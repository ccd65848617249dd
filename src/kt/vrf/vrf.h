/* The verifiable random functions of the two cipher suites (RFC 9381): ECVRF-P256-SHA256-TAI and
 * ECVRF-EDWARDS25519-SHA512-TAI. Keys are plain values, and may be shared between threads. */
#ifndef VITRINE_KT_VRF_VRF_H
#define VITRINE_KT_VRF_VRF_H

#include "base/signature.h"

enum {
  VRF_SECRET_SIZE = 32,
  VRF_MAX_POINT_SIZE = 33,
  VRF_MAX_PROOF_SIZE = 81,
  VRF_MAX_OUTPUT_SIZE = 64,
};

struct vrf_public_key {
  const struct vrf_group *group;
  uint8_t point[VRF_MAX_POINT_SIZE];
};

/* Overwrite it with OPENSSL_cleanse after use. */
struct vrf_private_key {
  struct vrf_public_key public_key;
  uint8_t secret[VRF_SECRET_SIZE];
};

struct vrf_proof {
  uint8_t bytes[VRF_MAX_PROOF_SIZE];
  size_t len;
};

struct vrf_output {
  uint8_t bytes[VRF_MAX_OUTPUT_SIZE];
  size_t len;
};

size_t vrf_proof_size(enum suite suite);

/* STATUS_BAD_KEY for a secret out of range, or a point that is not of the group's prime order. */
MUST_CHECK enum status vrf_private_key_import(enum suite suite, struct span secret,
                                              struct vrf_private_key *key, struct error *err);
MUST_CHECK enum status vrf_public_key_import(enum suite suite, struct span point,
                                             struct vrf_public_key *key, struct error *err);
struct span vrf_public_key_bytes(const struct vrf_public_key *key);

/* The time taken depends on `input`, as it must in these suites, but not on the secret. */
MUST_CHECK enum status vrf_prove(const struct vrf_private_key *key, struct span input,
                                 struct vrf_proof *proof, struct vrf_output *output);
/* STATUS_OK or STATUS_KT_BAD_VRF_PROOF. Stricter than the RFC in one way: on edwards25519, Gamma
 * must lie in the prime-order subgroup, as every honest prover's does. */
MUST_CHECK enum status vrf_verify(const struct vrf_public_key *key, struct span input,
                                  struct span proof, struct vrf_output *output);

#endif
