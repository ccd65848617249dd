/* Fetches a page from a server that must prove its certificate logged and unrevoked.
 *
 *     cc client.c $(pkg-config --cflags --libs vitrine) -o client
 *     ./client logs.conf roots.pem www.example.com 443
 */
#include <stdio.h>

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <vitrine/vitrine.h>

static int fetch(SSL_CTX *ctx, const char *host, const char *port) {
  SSL *ssl = NULL;
  BIO *bio = BIO_new_ssl_connect(ctx);
  int ok = bio != NULL && BIO_get_ssl(bio, &ssl) > 0 && SSL_set1_host(ssl, host) &&
           SSL_set_tlsext_host_name(ssl, host) && BIO_set_conn_hostname(bio, host) > 0 &&
           BIO_set_conn_port(bio, port) > 0 && BIO_do_handshake(bio) > 0;
  if (ok) {
    printf("%s proof from log %d\n", vitrine_conn_proof_type(ssl), vitrine_conn_log_id(ssl));
    for (size_t i = 0; vitrine_conn_name(ssl, i) != NULL; i++) {
      printf("covers %s\n", vitrine_conn_name(ssl, i));
    }
    BIO_printf(bio, "GET / HTTP/1.0\r\nHost: %s\r\n\r\n", host);
    char page[4096];
    for (int length = 0; (length = BIO_read(bio, page, sizeof(page))) > 0;) {
      printf("%.*s", length, page);
    }
  } else if (vitrine_conn_verdict(ssl) == VITRINE_FAILED) {
    (void)fprintf(stderr, "%s: %s\n", vitrine_conn_reason(ssl), vitrine_conn_message(ssl));
  }
  BIO_free_all(bio);
  return ok;
}

int main(int argc, char **argv) {
  if (argc != 5) {
    (void)fprintf(stderr, "usage: client LOGS ROOTS HOST PORT\n");
    return 2;
  }
  SSL_CTX *ctx = SSL_CTX_new(TLS_client_method());
  struct vitrine_config *config = vitrine_config_new();
  int ok = vitrine_config_set_logs(config, argv[1]) == 0 &&
           vitrine_config_require_proof(config) == 0 && vitrine_attach(ctx, config) == 0;
  if (ok) {
    SSL_CTX_set_verify(ctx, SSL_VERIFY_PEER, NULL);
    ok = SSL_CTX_load_verify_file(ctx, argv[2]) && fetch(ctx, argv[3], argv[4]);
  } else {
    (void)fprintf(stderr, "%s\n", vitrine_config_error(config));
  }
  if (!ok) {
    ERR_print_errors_fp(stderr);
  }
  vitrine_config_free(config);
  SSL_CTX_free(ctx);
  return ok ? 0 : 1;
}
