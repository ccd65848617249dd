/* The keys that seal bearer tokens: one a day, each derived from the day before by a one-way step.
 * Whoever has read the key file once can compute every later key. So workers that may not read the
 * file, and other machines that were given a copy, all rotate in step without talking. */
#ifndef VITRINE_STAPLE_TOKEN_KEY_H
#define VITRINE_STAPLE_TOKEN_KEY_H

#include "base/wire.h"

#define TOKEN_KEY_FILE "token.key"
#define TOKEN_KEY_MAGIC "vitrine token key\n"

enum {
  /* Clients advertise a token for 10 max_behind, which is 10 days by default. */
  TOKEN_KEY_DAYS_KEPT = 14
};

/* The secret of the earliest day that can still be computed. Wipe it after use. */
struct token_key {
  uint32_t day; /* since the epoch */
  struct hash secret;
};

MUST_CHECK enum status token_key_generate(uint64_t now, struct token_key *key, struct error *err);
MUST_CHECK enum status token_key_decode(struct span contents, struct token_key *key,
                                        struct error *err);
MUST_CHECK enum status token_key_load(const char *path, struct token_key *key, struct error *err);
/* Forgets the days that are too old to keep. Returns whether there were any. */
bool token_key_advance(struct token_key *key, uint64_t now);

/* Creates the file, private to its owner, or erases old days from it. It keeps its owner and mode.
 */
MUST_CHECK enum status token_key_maintain(const char *path, uint64_t now, struct error *err);

/* The keys in use on one day. The first seals. All of them open, tomorrow's included, for a machine
 * whose clock is ahead. Wipe it after use. */
struct token_ring {
  struct hash keys[TOKEN_KEY_DAYS_KEPT + 2];
  size_t count;
};

void token_ring_derive(const struct token_key *key, uint64_t now, struct token_ring *ring);

#endif
