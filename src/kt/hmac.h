/* HMAC-SHA-256 over a message in parts. It cannot fail, and allocates nothing. */
#ifndef VITRINE_KT_HMAC_H
#define VITRINE_KT_HMAC_H

#include "base/hash.h"

struct hash kt_hmac(struct span key, const struct span *parts, size_t count);

#endif
