/* TreeHead, AuditorTreeHead and FullTreeHead, and what their signatures cover (11.2 to 11.4). */
#ifndef VITRINE_KT_MESSAGE_HEAD_H
#define VITRINE_KT_MESSAGE_HEAD_H

#include "kt/config.h"

struct kt_auditor_head {
  uint64_t timestamp;
  uint64_t tree_size;
  struct span signature;
};

struct kt_head {
  bool updated; /* if not, the head is the one that the user advertised, and the rest is unset */
  uint64_t tree_size;
  struct span signature;
  struct kt_auditor_head auditor; /* only under third-party auditing */
};

void kt_auditor_head_write(struct writer *w, const struct kt_auditor_head *head);
struct kt_auditor_head kt_auditor_head_read(struct reader *r);
void kt_head_write(struct writer *w, const struct kt_config *config, const struct kt_head *head);
struct kt_head kt_head_read(struct reader *r, const struct kt_config *config);

void kt_head_tbs_write(struct writer *w, const struct kt_config *config, uint64_t tree_size,
                       const struct hash *root);
void kt_auditor_tbs_write(struct writer *w, const struct kt_config *config,
                          const struct kt_auditor_head *head, const struct hash *root);

/* These check the signature alone. `root` is the log tree's at the head's size. */
MUST_CHECK enum status kt_head_check_signature(const struct kt_config *config,
                                               const struct kt_head *head, const struct hash *root,
                                               struct error *err);
MUST_CHECK enum status kt_auditor_head_check_signature(const struct kt_config *config,
                                                       const struct kt_auditor_head *head,
                                                       const struct hash *root, struct error *err);

#endif
