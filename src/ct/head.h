/* Signed tree heads (RFC 6962, section 3.5; RFC 9162, sections 4.9 and 4.10). */
#ifndef VITRINE_CT_HEAD_H
#define VITRINE_CT_HEAD_H

#include "ct/logs.h"

struct ct_head {
  uint64_t timestamp;
  uint64_t size;
  struct hash root;
  struct span extensions; /* v2 only */
  struct span signature;
};

/* Fills in the signature. */
MUST_CHECK enum status ct_head_sign(const struct ct_log *log, EVP_PKEY *key, struct ct_head *head,
                                    struct arena *arena, struct error *err);
MUST_CHECK enum status ct_head_verify(const struct ct_log *log, const struct ct_head *head,
                                      struct error *err);

/* In v2, the TransItem. v1 defines no binary form, so ours is what is signed, then the signature.
 */
void ct_head_write(struct writer *w, const struct ct_log *log, const struct ct_head *head);
/* The head borrows from the input. ct_head_open verifies it too. */
MUST_CHECK enum status ct_head_read(const struct ct_log *log, struct span bytes,
                                    struct ct_head *head, struct error *err);
MUST_CHECK enum status ct_head_open(const struct ct_log *log, struct span bytes,
                                    struct ct_head *head, struct error *err);
/* False unless the log is frozen. */
bool ct_head_final(const struct ct_log *log, struct ct_head *head);

#endif
