/* Serves one page, with the proofs that `vitrine staple` keeps in a directory.
 *
 *     cc server.c $(pkg-config --cflags --libs vitrine) -o server
 *     ./server staples chain.pem key.pem 127.0.0.1:8443
 */
#include <signal.h>
#include <stdio.h>

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <vitrine/vitrine.h>

static void serve(SSL_CTX *ctx, BIO *socket) {
  static const char page[] = "HTTP/1.0 200 OK\r\n\r\nHello.\n";
  char request[4096];
  SSL *ssl = SSL_new(ctx);
  if (ssl == NULL) {
    BIO_free(socket);
    return;
  }
  SSL_set_bio(ssl, socket, socket);
  if (SSL_accept(ssl) == 1 && SSL_read(ssl, request, sizeof(request)) > 0) {
    const char *type = vitrine_conn_proof_type(ssl);
    (void)fprintf(stderr, "proof: %s\n", type != NULL ? type : vitrine_conn_message(ssl));
    SSL_write(ssl, page, sizeof(page) - 1);
    SSL_shutdown(ssl);
  }
  ERR_print_errors_fp(stderr);
  SSL_free(ssl);
}

int main(int argc, char **argv) {
  if (argc != 5) {
    (void)fprintf(stderr, "usage: server STAPLES CHAIN KEY ADDRESS:PORT\n");
    return 2;
  }
  (void)signal(SIGPIPE, SIG_IGN);
  SSL_CTX *ctx = SSL_CTX_new(TLS_server_method());
  BIO *listener = BIO_new_accept(argv[4]);
  struct vitrine_config *config = vitrine_config_new();
  if (vitrine_config_set_staples(config, argv[1]) != 0 || vitrine_attach(ctx, config) != 0) {
    (void)fprintf(stderr, "%s\n", vitrine_config_error(config));
  } else if (SSL_CTX_use_certificate_chain_file(ctx, argv[2]) &&
             SSL_CTX_use_PrivateKey_file(ctx, argv[3], SSL_FILETYPE_PEM) &&
             BIO_set_bind_mode(listener, BIO_BIND_REUSEADDR) > 0 && BIO_do_accept(listener) > 0) {
    /* The first BIO_do_accept only started to listen. */
    while (BIO_do_accept(listener) > 0) {
      serve(ctx, BIO_pop(listener));
    }
  }
  ERR_print_errors_fp(stderr);
  vitrine_config_free(config);
  BIO_free(listener);
  SSL_CTX_free(ctx);
  return 1;
}
