/* What a client with ECH needs from libssl. */
#include "ossl-ext/ech.h"

#if HAVE_ECH
#include <openssl/ech.h>

#include "ossl-ext/connection.h"
#include "ossl-ext/error_guard.h"

/* SSL_get1_echstore would take a failure to copy the store for its absence. */
bool ech_in_use(SSL *ssl) {
  char *inner = NULL;
  char *outer = NULL;
  struct error_guard guard = error_guard_enter();
  int status = SSL_ech_get1_status(ssl, &inner, &outer);
  error_guard_leave(guard);
  OPENSSL_free(inner);
  OPENSSL_free(outer);
  return status != SSL_ECH_STATUS_NOT_CONFIGURED && status != SSL_ECH_STATUS_NOT_TRIED &&
         status != SSL_ECH_STATUS_GREASE && status != SSL_ECH_STATUS_GREASE_ECH;
}

/* libssl marks each custom extension as sent, and refuses to send it twice. With ECH, 4.0.3 does
 * not clear the marks for a new ClientHello, so any HelloRetryRequest is fatal. They are in the
 * part of a connection that SSL_copy_session_id shares, and a server clears them as it reads a
 * ClientHello. So a throwaway server shares that part, and is given a ClientHello that it refuses
 * straight after. */
static void clear_sent_marks(const SSL *ssl) {
  static const uint8_t hello_without_ciphers[48] = {
      SSL3_RT_HANDSHAKE, 3, 1, 0, 43, SSL3_MT_CLIENT_HELLO, 0, 0, 39, 3, 3, [46] = 1};
  SSL_CTX *ctx = SSL_CTX_new(TLS_server_method());
  SSL *server = ctx == NULL ? NULL : SSL_new(ctx);
  if (server != NULL && SSL_copy_session_id(server, ssl) && SSL_set_session(server, NULL) &&
      SSL_set_ssl_method(server, TLS_server_method())) {
    SSL_set_bio(server, BIO_new_mem_buf(hello_without_ciphers, sizeof(hello_without_ciphers)),
                BIO_new(BIO_s_null()));
    (void)SSL_accept(server);
  }
  SSL_free(server);
  SSL_CTX_free(ctx);
}

static bool starts_another_hello(SSL *ssl, unsigned type) {
  struct tls_connection *connection = tls_connection_add(ssl);
  if (connection == NULL) {
    return false;
  }
  unsigned first = connection->ech_first_type;
  if (first == 0) {
    connection->ech_first_type = type + 1;
  }
  return first == type + 1;
}

bool ech_demands_extension(SSL *ssl, unsigned type) {
  if (!ech_in_use(ssl)) {
    return false;
  }
  struct error_guard guard = error_guard_enter();
  if (starts_another_hello(ssl, type)) {
    clear_sent_marks(ssl);
  }
  error_guard_leave(guard);
  return true;
}

#else

bool ech_demands_extension(SSL *ssl, unsigned type) {
  (void)ssl, (void)type;
  return false;
}

bool ech_in_use(SSL *ssl) {
  (void)ssl;
  return false;
}

#endif
