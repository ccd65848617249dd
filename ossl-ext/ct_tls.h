/* Certificate Transparency in the handshake: a server staples SCTs in extensions 18 and 52, and a
 * client with `min_scts` requires them. With neither directive, nothing here runs. */
#ifndef VITRINE_OSSL_EXT_CT_TLS_H
#define VITRINE_OSSL_EXT_CT_TLS_H

#include <openssl/ssl.h>

#include "ct/tls/evidence.h"
#include "ct/tls/staple_cache.h"

struct instance;
struct handshake;

/* An instance's part. Zero-initialised, it does nothing. */
struct ct_tls {
  struct ct_staple_cache *staples;
  struct ct_logs logs;
  struct ct_trust trust;
  struct error trouble; /* why no SCT can be valid, if so */
};

/* A client handshake's part. */
struct ct_received {
  struct span v1_list; /* the extensions, in the handshake's arena */
  struct span v2_list;
  bool has_callback; /* the connection's CT callback is ours */
};

/* Call it once the instance has its log list. False only if memory runs out. */
MUST_CHECK bool ct_tls_open(struct instance *instance);
void ct_tls_close(struct ct_tls *ct);

/* Adds the extensions that the instance needs, unless the application handles them itself. */
void ct_tls_attach(SSL_CTX *ctx, const struct instance *instance);

/* Arranges for the server's SCTs to be judged. Call it while a ClientHello is being written. */
MUST_CHECK enum status ct_client_begin(SSL *ssl, struct handshake *handshake);

#endif
