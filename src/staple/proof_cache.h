/* The proofs lately composed from one staple. Clients advertise few different heads, so nearly
 * every handshake is answered with a copy. */
#ifndef VITRINE_STAPLE_PROOF_CACHE_H
#define VITRINE_STAPLE_PROOF_CACHE_H

#include "staple/choice.h"

enum {
  PROOF_CACHE_SETS = 32,
  PROOF_CACHE_WAYS = 2,
};

/* Zero-initialised, it is empty. Not thread-safe. */
struct proof_cache {
  struct cached_proof *sets[PROOF_CACHE_SETS][PROOF_CACHE_WAYS];
};

/* choice_compose, and choice_cover if the head is provisional. Clear the cache whenever the staple
 * changes. */
MUST_CHECK enum status proof_cache_compose(struct proof_cache *cache, const struct staple *staple,
                                           const struct choice *choice,
                                           const struct reference_ids *ids, struct writer *w,
                                           struct token_cover *cover);
void proof_cache_clear(struct proof_cache *cache);

#endif
