/* The faulty log and server as a program, for tests with real TLS clients:
 *
 *     faulty_site PORT CHAIN KEY
 *
 * It serves TLS on loopback through the real plugin, whose responder the linker replaces. Each line
 * of standard input is a command, and is answered with one line. */
#include <arpa/inet.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include <openssl/ssl.h>

#include "base/clock.h"
#include "base/encoding.h"
#include "base/text.h"
#include "support/faulty_server.h"
#include "support/must.h"
#include "vitrine/vitrine.h"

enum {
  LOG_ID = 7
};

static struct faulty_log live_log;
static struct faulty_log frozen_log;
static struct faulty_server server = {.log = &live_log};
static uint64_t server_time;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
enum status __wrap_staple_respond(struct staple_responder *responder,
                                  const struct staple_question *question,
                                  struct staple_answer *answer, struct error *err);
enum status __wrap_staple_respond(struct staple_responder *responder,
                                  const struct staple_question *question,
                                  struct staple_answer *answer, struct error *err) {
  (void)responder;
  struct staple_question timed = *question;
  timed.now = server_time;
  return fail_with(err, faulty_server_respond(&server, &timed, answer));
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static bool is(struct span word, const char *text) {
  return span_equal(word, span_from_string(text));
}

static uint64_t number(struct span text) {
  uint64_t value = 0;
  must(text_to_u64(text, UINT64_MAX, &value) ? STATUS_OK : STATUS_USAGE);
  return value;
}

static void commit_fault(struct span name) {
  static const char *const log_faults[] = {[FAULT_FORK] = "fork",
                                           [FAULT_ROLLBACK] = "rollback",
                                           [FAULT_DROP_PROVISIONAL] = "drop-provisional",
                                           [FAULT_UNREVOKE] = "unrevoke"};
  for (size_t i = 0; i < COUNT_OF(log_faults); i++) {
    if (is(name, log_faults[i])) {
      faulty_log_commit(&live_log, (enum log_fault)i);
      return;
    }
  }
  /* The server has one fault at a time. */
  frozen_log = live_log;
  server.log = is(name, "stale-head") ? &frozen_log : &live_log;
  server.strips_extension = is(name, "strip-extension");
  server.loses_tokens = is(name, "lose-tokens");
  bool known = server.log == &frozen_log || server.strips_extension || server.loses_tokens;
  must(known || is(name, "none") ? STATUS_OK : STATUS_USAGE);
}

/* "TARGET [BODY]" gives "CODE BODY". */
static void answer_http(struct span arguments, struct arena *arena, struct writer *out) {
  struct http_call call = {.url = must_have(arena_string(arena, text_split(&arguments, ' ')))};
  call.body = arguments;
  struct http_transport transport = faulty_log_transport(&live_log);
  struct http_reply reply;
  must(transport.exchange(transport.context, &call, arena, &reply, NULL));
  write_text(out, "%d ", reply.code);
  write_bytes(out, text_trim(reply.body));
}

/* "served" is the server's chain. Any other word stands for another one with the same names. */
static struct hash chain_named(struct span name) {
  return is(name, "served") ? server.chain_hash : hash_of(name);
}

static void obey(struct span line, struct arena *arena, struct writer *out) {
  struct span command = text_split(&line, ' ');
  struct hash chain = chain_named(line);
  if (is(command, "add")) {
    faulty_log_add(&live_log, &chain, server.names);
  } else if (is(command, "revoke")) {
    faulty_log_revoke(&live_log, &chain);
  } else if (is(command, "sequence")) {
    faulty_log_sequence(&live_log, number(line));
  } else if (is(command, "time")) {
    server_time = number(line);
  } else if (is(command, "fault")) {
    commit_fault(line);
  } else if (is(command, "key")) {
    write_base64(out, live_log.info->public_key);
  } else {
    must(is(command, "http") ? STATUS_OK : STATUS_USAGE);
    answer_http(line, arena, out);
  }
}

static bool take_command(void) {
  char line[8192];
  if (fgets(line, sizeof(line), stdin) == NULL) {
    return false;
  }
  struct arena arena = {0};
  struct writer out = {0};
  obey(text_trim(span_from_string(line)), &arena, &out);
  puts(must_have((void *)writer_string(&out)));
  writer_free(&out);
  arena_free(&arena);
  return fflush(stdout) == 0;
}

static void serve_one(SSL_CTX *ctx, int listener) {
  static const char page[] = "HTTP/1.0 200 OK\r\nContent-Length: 0\r\n\r\n";
  int fd = accept(listener, NULL, NULL);
  SSL *ssl = must_have(SSL_new(ctx));
  char request[4096];
  if (SSL_set_fd(ssl, fd) == 1 && SSL_accept(ssl) == 1 &&
      SSL_read(ssl, request, sizeof(request)) > 0 && SSL_write(ssl, page, sizeof(page) - 1) > 0) {
    SSL_shutdown(ssl);
  }
  SSL_free(ssl);
  close(fd);
}

static int listen_on(const char *port) {
  struct sockaddr_in address = {.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)number(span_from_string(port))),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  bool listening = fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0 &&
                   listen(fd, SOMAXCONN) == 0;
  must(listening ? STATUS_OK : STATUS_IO);
  return fd;
}

static SSL_CTX *make_context(const char *chain, const char *key) {
  SSL_CTX *ctx = must_have(SSL_CTX_new(TLS_server_method()));
  struct vitrine_config *config = must_have(vitrine_config_new());
  bool ready = SSL_CTX_use_certificate_chain_file(ctx, chain) == 1 &&
               SSL_CTX_use_PrivateKey_file(ctx, key, SSL_FILETYPE_PEM) == 1 &&
               vitrine_config_set_staples(config, ".") == 0 && vitrine_attach(ctx, config) == 0;
  must(ready ? STATUS_OK : STATUS_BAD_CONFIG);
  vitrine_config_free(config);
  return ctx;
}

static void describe_chain(SSL_CTX *ctx, struct arena *arena, struct certificate_names *names) {
  STACK_OF(X509) *rest = NULL;
  struct chain chain;
  SSL_CTX_get0_chain_certs(ctx, &rest);
  must(chain_from_x509(SSL_CTX_get0_certificate(ctx), rest, arena, &chain));
  must(chain_hash(&chain, &server.chain_hash));
  must(certificate_names(SSL_CTX_get0_certificate(ctx), arena, names));
  server.names = names;
}

int main(int argc, char **argv) {
  static struct certificate_names names;
  must(argc == 4 && signal(SIGPIPE, SIG_IGN) != SIG_ERR ? STATUS_OK : STATUS_USAGE);
  live_log = faulty_log_new(LOG_ID, DAY_MS);
  SSL_CTX *ctx = make_context(argv[2], argv[3]);
  describe_chain(ctx, live_log.arena, &names);
  struct pollfd inputs[] = {{STDIN_FILENO, POLLIN}, {listen_on(argv[1]), POLLIN}};
  while (poll(inputs, COUNT_OF(inputs), -1) > 0 && (inputs[0].revents == 0 || take_command())) {
    if (inputs[1].revents != 0) {
      serve_one(ctx, inputs[1].fd);
    }
  }
  SSL_CTX_free(ctx);
  faulty_log_free(&live_log);
  return 0;
}
