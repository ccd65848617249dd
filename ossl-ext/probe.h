/* One TLS handshake with the protocol on, and no application data: for `vitrine check`, and for the
 * background requests of `vitrine resolve`. */
#ifndef VITRINE_OSSL_EXT_PROBE_H
#define VITRINE_OSSL_EXT_PROBE_H

#include <openssl/ssl.h>

#include "base/config.h"
#include "vitrine/vitrine.h"

struct probe_request {
  const char *host;    /* the name or IP address to verify, in ASCII */
  const char *address; /* where to connect; NULL for `host` */
  uint16_t port;
  const char *logs;
  const char *state;   /* as the directive: NULL for the default, or "none" */
  const char *ca_file; /* NULL for the system's roots */
  bool background;
  uint64_t timeout; /* in milliseconds */
  /* Any other directives. Those of the provider's section in openssl.cnf that say how the protocol
   * is spoken apply first. The policy is always require. */
  const struct config_setting *directives;
  size_t directive_count;
};

/* `ssl` is for the vitrine_conn functions. It is NULL if no connection was made. */
struct probe {
  SSL_CTX *ctx;
  SSL *ssl;
  int socket;
};

/* STATUS_OK if the server's certificate is proven, in which case the client's state has been
 * updated. STATUS_HANDSHAKE_FAILED if the server was reached but is not. Always call probe_close.
 * The process must ignore SIGPIPE. */
MUST_CHECK enum status probe_run(const struct probe_request *request, struct probe *probe,
                                 struct error *err);
void probe_close(struct probe *probe);

#endif
