/* A TLS server's view of the CT staples in a directory. Browsers ask for SCTs in every handshake,
 * so a file, or its absence, is looked at no more than twice a second. Threads may share a cache.
 */
#ifndef VITRINE_CT_TLS_STAPLE_CACHE_H
#define VITRINE_CT_TLS_STAPLE_CACHE_H

#include "ct/logs.h"

struct ct_staple_cache;

/* Reads nothing yet. NULL if memory runs out. */
MUST_CHECK struct ct_staple_cache *ct_staple_cache_new(const char *directory);
void ct_staple_cache_free(struct ct_staple_cache *cache);

/* Appends the certificate's list of that version, if there is one. `now` is from a monotonic clock.
 * A file that cannot be used counts as absent, and fails only the call that first meets it. */
MUST_CHECK enum status ct_staple_cache_get(struct ct_staple_cache *cache,
                                           const struct hash *certificate, enum ct_version version,
                                           uint64_t now, struct writer *list, struct error *err);

#endif
