/* One version of a label: its search key, its commitment, and the Service Operator's signature
 * (sections 11.5 to 11.7). */
#ifndef VITRINE_KT_MESSAGE_VALUE_H
#define VITRINE_KT_MESSAGE_VALUE_H

#include "kt/config.h"

enum {
  KT_OPENING_SIZE = 16,
  KT_MAX_LABEL = 255,
};

struct kt_opening {
  uint8_t bytes[KT_OPENING_SIZE];
};

/* An UpdateValue, with the opening of its commitment. */
struct kt_value {
  struct kt_opening opening;
  struct span bytes;
  struct span signature; /* only under third-party management */
};

/* A version's place in the prefix tree: the VRF's output for a VrfInput. */
MUST_CHECK enum status kt_path_prove(const struct vrf_private_key *key, struct span label,
                                     uint32_t version, struct vrf_proof *proof, struct hash *path,
                                     struct error *err);
MUST_CHECK enum status kt_path_verify(const struct vrf_public_key *key, struct span label,
                                      uint32_t version, struct span proof, struct hash *path,
                                      struct error *err);
void kt_vrf_input_write(struct writer *w, struct span label, uint32_t version);

/* A value whose every part is zero or empty stands for none. Under third-party management it is
 * also how a dummy version (section 15.1) is shown, and then its commitment is zeros. */
bool kt_value_is_blank(const struct kt_value *value);
bool kt_value_is_dummy(const struct kt_config *config, const struct kt_value *value);

/* An opening and an UpdateValue, as a SearchResponse has them. */
void kt_value_write(struct writer *w, const struct kt_config *config, const struct kt_value *value);
struct kt_value kt_value_read(struct reader *r, const struct kt_config *config);
/* An UpdateInfo: the same without the bytes. */
void kt_value_info_write(struct writer *w, const struct kt_config *config,
                         const struct kt_value *value);
struct kt_value kt_value_info_read(struct reader *r, const struct kt_config *config);

void kt_commitment_value_write(struct writer *w, const struct kt_config *config, struct span label,
                               uint32_t version, const struct kt_value *value);
MUST_CHECK enum status kt_commit(const struct kt_config *config, struct span label,
                                 uint32_t version, const struct kt_value *value,
                                 struct hash *commitment, struct error *err);

void kt_update_tbs_write(struct writer *w, const struct kt_config *config, struct span label,
                         uint32_t version, struct span bytes);
/* Succeeds at once in the modes that have no such signature. */
MUST_CHECK enum status kt_value_check_signature(const struct kt_config *config, struct span label,
                                                uint32_t version, const struct kt_value *value,
                                                struct error *err);

#endif
