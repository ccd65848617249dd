/* A thread makes its first handshake while a library's constructor holds the dynamic linker's lock.
 * Then the constructor forks, or makes one too. With LIBRARY defined, this is that library.
 *
 *     constructor_tls fork|connect HOST:PORT ROOTS LIBRARY */
void in_constructor(void);

#ifdef LIBRARY
__attribute__((constructor)) static void start(void) {
  in_constructor();
}
#else
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <openssl/ssl.h>

static char **arguments;
static SSL_CTX *ctx;
static pthread_t thread;

static void *connect_once(void *unused) {
  SSL *ssl = SSL_new(ctx);
  BIO *connection = BIO_new_connect(arguments[2]);
  SSL_set_bio(ssl, connection, connection);
  if (!SSL_set_tlsext_host_name(ssl, "localhost") || SSL_connect(ssl) != 1) {
    _exit(1);
  }
  SSL_free(ssl);
  return unused;
}

void in_constructor(void) {
  if (pthread_create(&thread, NULL, connect_once, NULL) != 0) {
    _exit(1);
  }
  usleep(300000); /* for it to reach the linker; if it is slower, this passes all the same */
  if (strcmp(arguments[1], "connect") == 0) {
    connect_once(NULL);
  } else if (fork() == 0) {
    _exit(0);
  } else {
    wait(NULL);
  }
}

int main(int argc, char **argv) {
  alarm(20);
  arguments = argv;
  ctx = SSL_CTX_new(TLS_client_method());
  SSL_CTX_set_verify(ctx, SSL_VERIFY_PEER, NULL);
  if (argc != 5 || !SSL_CTX_load_verify_file(ctx, argv[3]) || dlopen(argv[4], RTLD_NOW) == NULL) {
    return 1;
  }
  pthread_join(thread, NULL);
  SSL_CTX_free(ctx);
  return 0;
}
#endif
