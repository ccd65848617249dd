/* The last step of building a message in a writer. Each of these frees the writer. */
#ifndef VITRINE_KT_BUFFER_H
#define VITRINE_KT_BUFFER_H

#include "base/signature.h"

/* Moves the message to the arena. */
MUST_CHECK enum status kt_keep(struct writer *w, struct arena *arena, struct span *kept,
                               struct error *err);
/* Signs it. The signature lives in the arena. */
MUST_CHECK enum status kt_sign(struct writer *w, EVP_PKEY *key, struct arena *arena,
                               struct span *signature, struct error *err);
/* Verifies a signature over it, and gives `refusal` for a wrong one. */
MUST_CHECK enum status kt_check_signature(struct writer *w, EVP_PKEY *key, struct span signature,
                                          enum status refusal, struct error *err);

#endif
