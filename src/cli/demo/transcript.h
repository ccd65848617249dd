/* What happened in a handshake, read from the output of `openssl s_client -tlsextdebug`. The demo
 * reports only what the stock program saw on the wire. */
#ifndef VITRINE_CLI_DEMO_TRANSCRIPT_H
#define VITRINE_CLI_DEMO_TRANSCRIPT_H

#include "base/wire.h"

struct transcript {
  bool verified;
  bool token_redeemed; /* the ServerHello had the extension, so the PSK was in the key schedule */
  unsigned proof_type; /* as on the wire; 0 without a proof */
  size_t proof_size;
  char reason[320]; /* for a refusal */
};

void transcript_parse(struct span output, struct transcript *transcript);

#endif
