/* Bearer tokens (draft sections 5.3 and 8.2): what a server must remember of the provisional proofs
 * that it showed one client, sealed and given to that client to keep. */
#ifndef VITRINE_STAPLE_TOKEN_H
#define VITRINE_STAPLE_TOKEN_H

#include "staple/responder.h"
#include "staple/token_key.h"

enum {
  TOKEN_SIZE = 200, /* of every token, whatever it holds */
  TOKEN_SEED_SIZE = 16,
  TOKEN_MAX_RECORDS = 4,
  TOKEN_MAX_COVERS = 8,
};

/* Part of a Past list. A proof covers either one search key or all of a chain's, so naming those
 * two cases keeps a token small even for a certificate with a hundred names. */
struct token_cover {
  bool whole_chain;
  uint32_t tag;   /* the start of the hash of the chain, or of the key */
  uint32_t value; /* for a chain, the counter of the head shown; for a key, its subtree's size */
};

/* The client's provisional record for one log. */
struct token_record {
  uint16_t log_id;
  uint64_t tree_size;
  uint32_t counter;
  uint8_t seed[TOKEN_SEED_SIZE]; /* of the PSK */
  struct token_cover covers[TOKEN_MAX_COVERS];
  size_t cover_count;
};

/* Holds secrets: wipe it after use. */
struct token {
  struct token_record records[TOKEN_MAX_RECORDS];
  size_t count;
};

/* NULL if the token has no record for that log. */
const struct token_record *token_find(const struct token *token, uint16_t log_id);
/* Appends a record if there is room. A client whose record is left out is not locked out: it is
 * answered as one whose token cannot be opened. */
void token_add(struct token *token, const struct token_record *record);
/* Adds a cover, or updates the one with its tag. False if there is no room. */
MUST_CHECK bool token_record_cover(struct token_record *record, struct token_cover cover);

MUST_CHECK enum status token_record_reseed(struct token_record *record);
void token_record_psk(const struct token_record *record, uint8_t psk[PSK_SIZE]);

/* AES-256-GCM under a random nonce, so no two tokens look related. */
MUST_CHECK enum status token_seal(const struct token_ring *ring, const struct token *token,
                                  uint8_t sealed[TOKEN_SIZE]);
/* Leaves the token empty unless one of the ring's keys sealed it. */
void token_open(const struct token_ring *ring, struct span sealed, struct token *token);

#endif
