/* The real log in process: no sockets and no threads, and the time is a variable of the test's.
 * Anything that fails here aborts. */
#ifndef VITRINE_TEST_SUPPORT_TEST_LOG_H
#define VITRINE_TEST_SUPPORT_TEST_LOG_H

#include "base/log_list.h"
#include "net/http_client.h"

/* Zero fields take their defaults. */
struct test_log_options {
  const char *directory; /* made here; default: a temporary one that goes with the log */
  struct span roots;     /* required: the trust anchors in PEM, such as test_pki's roots_pem */
  uint64_t *now;         /* required: the clock, which outlives the log and never goes back */
  uint16_t id;           /* default: 1. The URL is http://logID.test */
  enum suite suite;      /* default: Ed25519 */
  uint64_t max_behind;   /* default: a day */
  uint64_t interval;     /* default: half of max_behind */
  uint64_t maximum_lifetime;
  const char *store; /* an empty PostgreSQL schema; default: SQLite */
};

struct test_log {
  const struct log_info *info;
  struct span public_conf; /* concatenate these to make a log list */
  EVP_PKEY *key;           /* for tests that forge heads */
  /* Takes URLs below info->url. Before each request the log does whatever is due at `*now`: one new
   * entry if an interval has passed, however many have. */
  struct http_transport transport;
  bool down; /* set it to make the log unreachable */
  size_t requests;
  struct test_log_internals *internals;
};

/* The new log has one entry, stamped `*now`. */
struct test_log *test_log_new(struct test_log_options options);
void test_log_free(struct test_log *log);

/* Does whatever is due at `*now`. */
void test_log_tick(struct test_log *log);
/* Moves `*now` on by the interval and ticks, which adds one entry. */
void test_log_sequence(struct test_log *log);
/* The number of entries. */
uint64_t test_log_size(struct test_log *log);
/* Closes the log and opens it again from its directory. */
void test_log_restart(struct test_log *log);
/* What `vitrine log verify` does. */
MUST_CHECK enum status test_log_verify(struct test_log *log, struct error *err);

/* The host, until a restart: for tests that reach into the store. */
struct log_host *test_log_host(struct test_log *log);

/* A transport that picks among several logs by URL. `logs` ends with NULL, and is borrowed. */
struct http_transport test_log_network(struct test_log **logs);

/* Puts the filler names `first` to `first + count - 1` in the work in progress, through the real
 * store but without certificates that would parse. They are siteN.filler and www.siteN.filler. */
void test_log_fill(struct test_log *log, uint64_t first, uint64_t count);

#endif
