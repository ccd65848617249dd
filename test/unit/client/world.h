/* What every test of the client starts from: two logs, a server, a clock, and a client with a state
 * file. Handshakes are calls, with no TLS. */
#ifndef VITRINE_TEST_UNIT_CLIENT_WORLD_H
#define VITRINE_TEST_UNIT_CLIENT_WORLD_H

#include <jansson.h>
#include <sqlite3.h>

#include "base/clock.h"
#include "client/verifier.h"
#include "proof/messages/hello.h"
#include "resolver/resolve.h"
#include "support/faulty_server.h"
#include "support/test_pki.h"
#include "unit/client/suites.h"

#define MAX_BEHIND DAY_MS
#define INTERVAL (MAX_BEHIND / 2)

enum {
  LOG_ID = 7,
  OTHER_LOG_ID = 3,
};

struct world {
  uint64_t now;
  struct test_pki *pki;
  const struct test_cert *cert; /* for a.test, b.test and *.many.test */
  /* Each has one entry, with an earlier chain for those names. */
  struct faulty_log log;
  struct faulty_log other_log;
  struct log_list logs;
  struct faulty_server server; /* with `cert` and `log` */
  struct scratch_path state;
  struct verifier *client;
  size_t warnings;
  char warning[1024];
  json_t *held; /* what the last world_state or world_report gave */
};

extern struct world world;

/* Adds a test case with a new world for each test. */
TCase *add_world_case(Suite *suite, const char *name);

/* A further client of the same state. */
struct verifier *world_open_client(bool background);
/* As a new process would. */
void world_restart(void);
/* Root may write anything, so it steps down, with the right to return. False if this is not root.
 */
bool world_leave_root(void);

/* Logs the server's chain, provisionally. */
void world_submit(struct faulty_log *log);
/* Logs a chain for the same names that no server has. */
void world_submit_other(struct faulty_log *log, const char *label);
/* Lets this many intervals pass, with an entry of the log after each. */
void world_advance(struct faulty_log *log, unsigned entries);

/* One connection, in steps, so that tests can interleave several. */
struct visit {
  struct verification *connection;
  const char *host;
  struct supported_log advertised; /* for LOG_ID */
  bool sent_token;
  bool redeemed; /* the ServerHello had the extension */
  enum status status;
  enum proof_type type;
};

struct visit visit_begin(struct verifier *client, const char *host);
void visit_answer(struct visit *visit, const struct faulty_server *server);
/* Commits, or notes the failure. */
void visit_end(struct visit *visit);
/* All three, with the world's client and server. */
struct visit world_visit(const char *host);
/* The size that a connection would advertise for LOG_ID. It must not be provisional. */
uint64_t world_advertised_size(const char *host);

/* Runs statements on the state file. The caller closes the connection. */
sqlite3 *world_run_sql(const char *sql);
/* A table n(i) for such a statement, with which to copy a row until there are `limit`. */
#define NUMBERS(limit)                                                                             \
  "WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < " #limit ") "

/* A member of what `vitrine state` shows. It lasts until the next call. */
const json_t *world_state(const char *member);
size_t world_record_count(void);
size_t world_displaced_count(void);
size_t world_view_count(void);
size_t world_report_count(void);
/* The newest report, which must be of this kind and reason, and must verify. It lasts as above. */
json_t *world_report(const char *kind, const char *reason, bool proven);

/* One pass. Options that are left zero get the world's, and the transport that of `log`. */
struct resolver_tally world_resolve(const struct faulty_log *log, struct resolver_options options);

#endif
