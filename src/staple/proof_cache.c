/* A small set-associative cache, so that no client can make it grow. */
#include "staple/proof_cache.h"

#include <stdlib.h>

enum {
  ALL_NAMES = 256,
  KEY_WORDS = 7 + TOKEN_MAX_COVERS,
};

/* All that a proof's bytes depend on, without padding. */
struct cache_key {
  uint64_t words[KEY_WORDS];
};

struct cached_proof {
  struct cache_key key;
  struct token_cover cover;
  size_t len;
  uint8_t bytes[];
};

static uint64_t pair(uint32_t high, uint32_t low) {
  return (uint64_t)high << 32 | low;
}

static struct cache_key key_of(const struct choice *choice, const struct reference_ids *ids) {
  struct cache_key key = {{
      pair(choice->log->info.id, ids->count == 1 ? ids->ids[0] : ALL_NAMES),
      choice->head.tree_size,
      pair(choice->head.type, choice->head.counter),
      choice->advertised.tree_size,
      pair(choice->advertised.type, choice->advertised.counter),
  }};
  for (size_t i = 0; choice->record != NULL && i < choice->record->cover_count; i++) {
    const struct token_cover *cover = &choice->record->covers[i];
    key.words[5]++;
    key.words[6] |= (uint64_t)cover->whole_chain << i;
    key.words[7 + i] = pair(cover->tag, cover->value);
  }
  return key;
}

static size_t set_of(const struct cache_key *key) {
  uint64_t mixed = 0;
  for (size_t i = 0; i < KEY_WORDS; i++) {
    mixed = (mixed ^ key->words[i]) * UINT64_C(0x9e3779b97f4a7c15);
  }
  return (mixed >> 48) % PROOF_CACHE_SETS;
}

/* Puts a proof first in its set, in place of the oldest. Without memory it is simply not cached. */
static void remember(struct cached_proof **set, const struct cache_key *key, struct span proof,
                     const struct token_cover *cover) {
  struct cached_proof *cached = malloc(sizeof(*cached) + proof.len);
  if (cached == NULL) {
    return;
  }
  *cached = (struct cached_proof){*key, *cover, proof.len};
  memcpy(cached->bytes, proof.data, proof.len);
  free(set[PROOF_CACHE_WAYS - 1]);
  for (size_t way = PROOF_CACHE_WAYS - 1; way > 0; way--) {
    set[way] = set[way - 1];
  }
  set[0] = cached;
}

enum status proof_cache_compose(struct proof_cache *cache, const struct staple *staple,
                                const struct choice *choice, const struct reference_ids *ids,
                                struct writer *w, struct token_cover *cover) {
  struct cache_key key = key_of(choice, ids);
  struct cached_proof **set = cache->sets[set_of(&key)];
  writer_reset(w);
  for (size_t way = 0; way < PROOF_CACHE_WAYS && set[way] != NULL; way++) {
    if (memcmp(&set[way]->key, &key, sizeof(key)) == 0) {
      *cover = set[way]->cover;
      write_bytes(w, span_of(set[way]->bytes, set[way]->len));
      return writer_finish(w, NULL);
    }
  }
  *cover = (struct token_cover){0};
  enum status status = choice_compose(staple, choice, ids, w);
  if (status == STATUS_OK && choice->head.type == HEAD_PROVISIONAL) {
    status = choice_cover(staple, choice, ids, cover);
  }
  if (status == STATUS_OK) {
    remember(set, &key, writer_span(w), cover);
  }
  return status;
}

void proof_cache_clear(struct proof_cache *cache) {
  for (size_t set = 0; set < PROOF_CACHE_SETS; set++) {
    for (size_t way = 0; way < PROOF_CACHE_WAYS; way++) {
      free(cache->sets[set][way]);
      cache->sets[set][way] = NULL;
    }
  }
}
