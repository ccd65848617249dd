/* Programs with habits that the provider must not disturb, for test_hosts.py.
 *
 *     host_program HABIT PORT ROOTS         a client
 *     host_program HABIT PORT CHAIN KEY     a server
 *     host_program fork|cancel FIFO         with `logs` naming the FIFO
 *
 * With ATTACH_NAME and ATTACH_VALUE set, it attaches its context through the library. */
#include <fcntl.h>
#include <netinet/in.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <openssl/err.h>
#include <openssl/provider.h>
#include <openssl/rand.h>
#include <openssl/ssl.h>
#include <sqlite3.h>

#include "vitrine/vitrine.h"

#define EXPECT(condition) expect(condition, #condition)

enum {
  LAST_CONTEXT_INDEX = 64,
  LAST_INDEX = 200,
  PATIENCE_SECONDS = 20
};

static const char *habit;
static char **operands;
static OSSL_LIB_CTX *library;
static char marks[LAST_INDEX + 1];
static int info_calls;

static void expect(bool holds, const char *what) {
  if (!holds) {
    fprintf(stderr, "host_program: not true: %s\n", what);
    ERR_print_errors_fp(stderr);
    _exit(1);
  }
}

static bool has_habit(const char *name) {
  return strcmp(habit, name) == 0;
}

static SSL_CTX *new_context(void) {
  if (has_habit("own-library")) {
    EXPECT((library = OSSL_LIB_CTX_new()) != NULL);
  }
  SSL_CTX *ctx =
      SSL_CTX_new_ex(library, has_habit("own-query") ? "provider=default" : NULL, TLS_method());
  EXPECT(ctx != NULL);
  if (has_habit("late-properties")) {
    EXPECT(EVP_set_default_properties(NULL, "provider=default"));
  }
  if (getenv("ATTACH_NAME") != NULL) {
    struct vitrine_config *config = vitrine_config_new();
    EXPECT(vitrine_config_set(config, getenv("ATTACH_NAME"), getenv("ATTACH_VALUE")) == 0);
    EXPECT(vitrine_config_set(config, "messages", "all") == 0 && vitrine_attach(ctx, config) == 0);
    vitrine_config_free(config);
  }
  return ctx;
}

static SSL_CTX *new_client(void) {
  SSL_CTX *ctx = new_context();
  SSL_CTX_set_verify(ctx, SSL_VERIFY_PEER, NULL);
  EXPECT(SSL_CTX_load_verify_file(ctx, operands[1]));
  return ctx;
}

static int loopback_socket(int (*join)(int, const struct sockaddr *, socklen_t)) {
  struct sockaddr_in address = {.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)strtoul(operands[0], NULL, 10)),
                                .sin_addr = {htonl(INADDR_LOOPBACK)}};
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  EXPECT(fd >= 0 && join(fd, (struct sockaddr *)&address, sizeof(address)) == 0);
  return fd;
}

static int connect_to(int fd, const struct sockaddr *address, socklen_t size) {
  return connect(fd, address, size);
}

static int listen_on(int fd, const struct sockaddr *address, socklen_t size) {
  return bind(fd, address, size) != 0 ? -1 : listen(fd, 4);
}

static void handshake(SSL *ssl) {
  int fd = loopback_socket(connect_to);
  EXPECT(SSL_set_fd(ssl, fd) && SSL_set1_host(ssl, "localhost") &&
         SSL_set_tlsext_host_name(ssl, "localhost"));
  EXPECT(SSL_connect(ssl) == 1);
  close(fd);
}

static void connect_once(SSL_CTX *ctx) {
  SSL *ssl = SSL_new(ctx);
  handshake(ssl);
  SSL_free(ssl);
}

static void serve(void) {
  SSL_CTX *ctx = new_context();
  EXPECT(SSL_CTX_use_certificate_chain_file(ctx, operands[1]) &&
         SSL_CTX_use_PrivateKey_file(ctx, operands[2], SSL_FILETYPE_PEM));
  signal(SIGPIPE, SIG_IGN);
  int listener = loopback_socket(listen_on);
  for (int fd = 0; (fd = accept(listener, NULL, NULL)) >= 0; close(fd)) {
    char request[256];
    SSL *ssl = SSL_new(ctx);
    if (SSL_set_fd(ssl, fd) && SSL_accept(ssl) == 1 &&
        SSL_read(ssl, request, sizeof(request)) > 0) {
      SSL_shutdown(ssl);
    }
    SSL_free(ssl);
  }
}

/* Index 1 is where libssl keeps the connection. */
static int verify_with_indexes(X509_STORE_CTX *store, void *ssl) {
  EXPECT(X509_STORE_CTX_get_ex_data(store, 1) == ssl);
  for (int i = 2; i <= LAST_INDEX; i++) {
    EXPECT(X509_STORE_CTX_get_ex_data(store, i) == NULL &&
           X509_STORE_CTX_set_ex_data(store, i, &marks[i]));
  }
  return X509_verify_cert(store);
}

static void use_low_indexes(SSL_CTX *ctx) {
  SSL *ssl = SSL_new(ctx);
  SSL_CTX_set_cert_verify_callback(ctx, verify_with_indexes, ssl);
  for (int i = 0; i <= LAST_INDEX; i++) {
    EXPECT(i > LAST_CONTEXT_INDEX ||
           (SSL_CTX_get_ex_data(ctx, i) == NULL && SSL_CTX_set_ex_data(ctx, i, &marks[i])));
    EXPECT(SSL_get_ex_data(ssl, i) == NULL && SSL_set_ex_data(ssl, i, &marks[i]));
  }
  handshake(ssl);
  for (int i = 0; i <= LAST_INDEX; i++) {
    EXPECT(i > LAST_CONTEXT_INDEX || SSL_CTX_get_ex_data(ctx, i) == &marks[i]);
    EXPECT(SSL_get_ex_data(ssl, i) == &marks[i]);
  }
  SSL_free(ssl);
}

static void verify_without_tls(void) {
  X509_STORE *roots = X509_STORE_new();
  X509_STORE_CTX *store = X509_STORE_CTX_new();
  EXPECT(OSSL_PROVIDER_available(NULL, "vitrine") && X509_STORE_load_file(roots, operands[1]));
  X509 *root = X509_OBJECT_get0_X509(sk_X509_OBJECT_value(X509_STORE_get0_objects(roots), 0));
  /* A small number in place of a pointer, as programs often store. */
  EXPECT(X509_STORE_CTX_init(store, roots, root, NULL) &&
         X509_STORE_CTX_set_ex_data(store, 1, (void *)1));
  EXPECT(X509_verify_cert(store) == 1);
  X509_STORE_CTX_free(store);
  X509_STORE_free(roots);
}

static void count_info(const SSL *ssl, int where, int value) {
  (void)ssl, (void)value;
  info_calls += where == SSL_CB_HANDSHAKE_DONE;
}

static void duplicate(SSL_CTX *ctx) {
  SSL *ssl = SSL_new(ctx);
  SSL_set_info_callback(ssl, count_info);
  handshake(ssl);
  EXPECT(SSL_clear(ssl));
  SSL *copy = SSL_dup(ssl);
  EXPECT(copy != NULL && copy != ssl);
  SSL_free(ssl);
  handshake(copy);
  EXPECT(info_calls == 2);
  SSL_free(copy);
}

static void *idle(void *unused) {
  pause();
  return unused;
}

static void configure_sqlite(SSL_CTX *ctx) {
  connect_once(ctx);
  for (int round = 0; round < 2; round++) {
    sqlite3 *db = NULL;
    EXPECT(sqlite3_config(SQLITE_CONFIG_MULTITHREAD) == SQLITE_OK);
    EXPECT(sqlite3_open(":memory:", &db) == SQLITE_OK);
    connect_once(ctx);
    EXPECT(sqlite3_exec(db, "CREATE TABLE t(a)", NULL, NULL, NULL) == SQLITE_OK);
    EXPECT(sqlite3_close(db) == SQLITE_OK && sqlite3_shutdown() == SQLITE_OK);
    EXPECT(sqlite3_memory_used() == 0);
  }
}

static void run_client(void) {
  pthread_t thread;
  if (has_habit("threads-and-sqlite") || has_habit("threads-and-properties")) {
    EXPECT(pthread_create(&thread, NULL, idle, NULL) == 0);
  }
  OSSL_PROVIDER *legacy =
      strstr(habit, "properties") != NULL ? OSSL_PROVIDER_load(NULL, "legacy") : NULL;
  EXPECT(legacy == NULL || EVP_set_default_properties(NULL, "provider!=legacy"));
  SSL_CTX *ctx = new_client();
  EXPECT(legacy == NULL || EVP_MD_fetch(NULL, "MD4", NULL) == NULL);
  EXPECT(!has_habit("ct") || SSL_CTX_enable_ct(ctx, SSL_CT_VALIDATION_PERMISSIVE));
  EXPECT(!has_habit("file-limit") || setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, 0}) == 0);
  if (has_habit("low-indexes")) {
    use_low_indexes(ctx);
  } else if (has_habit("duplicate")) {
    duplicate(ctx);
  } else if (strstr(habit, "sqlite") != NULL) {
    configure_sqlite(ctx);
  } else {
    connect_once(ctx);
    connect_once(ctx);
  }
  SSL_CTX_free(ctx);
  OSSL_LIB_CTX_free(library);
  EXPECT(legacy == NULL || OSSL_PROVIDER_unload(legacy));
}

static void *make_context(void *ctx) {
  *(SSL_CTX **)ctx = SSL_CTX_new(TLS_method());
  return NULL;
}

/* Catches a thread inside the provider, as that reads its log list. */
static void interrupt_first_context(void) {
  static SSL_CTX *first;
  static SSL_CTX *second;
  unsigned char seeded = 0;
  pthread_t thread;
  EXPECT(RAND_bytes(&seeded, 1) == 1 &&
         pthread_create(&thread, NULL, make_context, (void *)&first) == 0);
  int fifo = open(operands[0], O_WRONLY);
  EXPECT(fifo >= 0 && unlink(operands[0]) == 0);
  if (has_habit("cancel")) {
    EXPECT(pthread_cancel(thread) == 0);
  } else if (fork() == 0) {
    alarm(PATIENCE_SECONDS);
    _exit(SSL_CTX_new(TLS_method()) == NULL);
  } else {
    int status = 0;
    EXPECT(wait(&status) > 0 && status == 0);
  }
  close(fifo);
  EXPECT(pthread_join(thread, NULL) == 0);
  make_context((void *)&second);
  EXPECT(second != NULL);
  SSL_CTX_free(first);
  SSL_CTX_free(second);
}

int main(int argc, char **argv) {
  EXPECT(argc >= 3 && argc <= 5);
  habit = argv[1];
  operands = argv + 2;
  if (argc == 3) {
    interrupt_first_context();
  } else if (argc == 4 && has_habit("no-tls")) {
    verify_without_tls();
  } else if (argc == 4) {
    run_client();
  } else {
    serve();
  }
  return 0;
}
