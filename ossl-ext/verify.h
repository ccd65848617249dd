/* The verdict on a server's certificate, given inside OpenSSL's verification of it. */
#ifndef VITRINE_OSSL_EXT_VERIFY_H
#define VITRINE_OSSL_EXT_VERIFY_H

#include "ossl-ext/connection.h"

/* Hooks every X509_STORE_CTX. Call it once for the process. */
MUST_CHECK bool verify_register(void);

/* Whether the policy refuses this certificate without a proof. `leaf` may be NULL. */
bool verify_needs_proof(const struct handshake *handshake, const X509 *leaf);

#endif
