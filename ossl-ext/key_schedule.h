/* Gets a bearer token's PSK into the Early Secret (docs/openssl.md, "The PSK").
 *
 * The KDF cannot see which connection it works for. So a connection offers its PSK to the thread
 * just before libssl handles the key share, and the next Early Secret on that thread takes it. */
#ifndef VITRINE_OSSL_EXT_KEY_SCHEDULE_H
#define VITRINE_OSSL_EXT_KEY_SCHEDULE_H

#include <openssl/kdf.h>

#include "base/wire.h"

/* Fills an empty writer with a property query: `properties`, which may be NULL, and a preference
 * for the provider's KDF. */
void key_schedule_write_query(struct writer *w, const char *properties);

/* Makes the default library context prefer the provider's KDF, unless it does already, and returns
 * whether it now does. `properties` are the default properties to keep, or NULL. The first call
 * must not race with other threads' use of OpenSSL. */
bool key_schedule_select(const char *properties);

/* Derives an Early Secret as libssl would, and returns whether an offered PSK went into it. */
bool key_schedule_works(void);

struct psk_offer;

/* Replaces the thread's offer. NULL if memory runs out or the PSK has the wrong size. */
MUST_CHECK struct psk_offer *key_schedule_offer(struct span psk);
/* Makes sure that no later handshake takes the PSK, frees the offer, and returns whether the PSK
 * was mixed. Any thread may call it, also with NULL. */
bool key_schedule_withdraw(struct psk_offer *offer);
/* Drops whatever is on offer to this thread. */
void key_schedule_forget(void);

/* For the KDF: whether a PSK is on offer, and a function that takes it as the context's key. */
bool key_schedule_has_offer(void);
MUST_CHECK bool key_schedule_mix(EVP_KDF_CTX *context);

#endif
