/* The log's bearer tokens (draft sections 6.2 and 6.4). They hide nothing, and cannot be forged. */
#ifndef VITRINE_LOG_TOKEN_H
#define VITRINE_LOG_TOKEN_H

#include <openssl/types.h>

#include "base/wire.h"

/* A token's first byte. A later format takes new numbers. */
enum log_token_kind {
  LOG_TOKEN_REFRESH = 1, /* from add-chain */
  LOG_TOKEN_AUDIT = 2,   /* from issue-token */
};

struct log_token {
  enum log_token_kind kind;
  uint64_t not_after;
  /* LOG_TOKEN_REFRESH: */
  uint64_t chain_id;
  uint64_t chain_check;   /* the start of the chain's hash */
  uint64_t subsequent;    /* the entry that follows the provisional head, or 0 if there was none */
  uint8_t references[32]; /* a bit for each reference id */
  /* LOG_TOKEN_AUDIT: */
  struct hash grant;
};

static inline void log_token_add_reference(struct log_token *token, uint8_t id) {
  token->references[id / 8] |= (uint8_t)(1U << id % 8);
}

static inline bool log_token_has_reference(const struct log_token *token, uint8_t id) {
  return (token->references[id / 8] >> id % 8 & 1) != 0;
}

/* HMAC-SHA256 under the log's secret, for one thread at a time. Free it with EVP_MAC_CTX_free. */
MUST_CHECK enum status log_token_mac_new(const struct hash *secret, EVP_MAC_CTX **mac,
                                         struct error *err);

/* The token's bytes live in the arena. */
MUST_CHECK enum status log_token_seal(EVP_MAC_CTX *mac, const struct log_token *token,
                                      struct arena *arena, struct span *sealed, struct error *err);
/* STATUS_BAD_TOKEN unless this log made it, it is of that kind, and its chain is unexpired. */
MUST_CHECK enum status log_token_open(EVP_MAC_CTX *mac, struct span sealed,
                                      enum log_token_kind kind, uint64_t now,
                                      struct log_token *token, struct error *err);

#endif
