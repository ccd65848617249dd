/* Signatures over the message that a writer holds. Both functions free the writer. */
#ifndef VITRINE_KT_SIGNED_H
#define VITRINE_KT_SIGNED_H

#include "base/signature.h"

/* The signature lives in the arena. */
MUST_CHECK enum status kt_sign(struct writer *w, EVP_PKEY *key, struct arena *arena,
                               struct span *signature, struct error *err);
/* Gives `refusal` for a wrong signature. */
MUST_CHECK enum status kt_check_signature(struct writer *w, EVP_PKEY *key, struct span signature,
                                          enum status refusal, struct error *err);

#endif
