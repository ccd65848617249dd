/* Which chain a server is about to send. The proof is chosen before the ServerHello, well before
 * libssl writes the Certificate message. */
#ifndef VITRINE_OSSL_EXT_OUTGOING_CHAIN_H
#define VITRINE_OSSL_EXT_OUTGOING_CHAIN_H

#include <openssl/ssl.h>

#include "staple/chain_id.h"

/* Remembers the ids of recent chains. Threads may share it, and it takes no lock. */
struct chain_cache;

MUST_CHECK struct chain_cache *chain_cache_new(void);
void chain_cache_free(struct chain_cache *cache);

/* The connection must have chosen its certificate. If libssl would build the chain from a store,
 * this does so instead and sets the result on the connection, so that the two cannot differ. */
MUST_CHECK enum status outgoing_chain_id(SSL *ssl, struct chain_cache *cache,
                                         struct staple_chain_id *id);

#endif
