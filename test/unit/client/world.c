/* Building the world, and playing connections in it. */
#include "unit/client/world.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "resolver/evidence/evidence.h"
#include "resolver/inventory.h"
#include "resolver/outbox.h"

struct world world;

static void note_warning(void *context, const char *text) {
  (void)context;
  world.warnings++;
  (void)snprintf(world.warning, sizeof(world.warning), "%s", text);
}

struct verifier *world_open_client(bool background) {
  struct verifier_options options = {&world.logs, world.state.text, background, note_warning,
                                     .opens_late = true};
  struct verifier *client = NULL;
  assert_ok(verifier_open(&options, &client, NULL));
  return client;
}

void world_restart(void) {
  verifier_close(world.client);
  world.client = world_open_client(false);
}

bool world_leave_root(void) {
  const uid_t nobody = 65534;
  if (geteuid() != 0) {
    return false;
  }
  assert_true(chmod(scratch_path("..").text, 0755) == 0 &&
              chown(scratch_path(".").text, nobody, nobody) == 0 &&
              setresuid(nobody, nobody, 0) == 0);
  return true;
}

void world_submit(struct faulty_log *log) {
  faulty_log_add(log, &world.server.chain_hash, world.server.names);
}

void world_submit_other(struct faulty_log *log, const char *label) {
  struct hash chain = hash_of(span_from_string(label));
  faulty_log_add(log, &chain, world.server.names);
}

void world_advance(struct faulty_log *log, unsigned entries) {
  for (; entries > 0; entries--) {
    world.now += INTERVAL;
    faulty_log_sequence(log, world.now - MINUTE_MS);
  }
}

static struct faulty_log start_log(uint16_t id, struct writer *list) {
  struct faulty_log log = faulty_log_new(id, MAX_BEHIND);
  world_submit_other(&log, "earlier");
  faulty_log_sequence(&log, world.now - MINUTE_MS);
  log_info_write(list, log.info);
  return log;
}

static void set_up(void) {
  world = (struct world){.now = 20000 * DAY_MS, .pki = test_pki_new()};
  world.cert = test_pki_leaf(world.pki, "a.test,b.test,*.many.test");
  world.server = (struct faulty_server){.log = &world.log, .names = &world.cert->identity.names};
  assert_ok(chain_hash(&world.cert->identity.chain, &world.server.chain_hash));
  struct writer list = {0};
  world.log = start_log(LOG_ID, &list);
  world.other_log = start_log(OTHER_LOG_ID, &list);
  assert_ok(log_list_parse(writer_span(&list), "logs", &world.logs, NULL));
  writer_free(&list);
  world.state = scratch_path("state/client.db");
  world_restart();
}

static void tear_down(void) {
  verifier_close(world.client);
  json_decref(world.held);
  log_list_free(&world.logs);
  faulty_log_free(&world.log);
  faulty_log_free(&world.other_log);
  test_pki_free(world.pki);
}

TCase *add_world_case(Suite *suite, const char *name) {
  TCase *tests = add_case(suite, name);
  tcase_add_checked_fixture(tests, set_up, tear_down);
  return tests;
}

struct visit visit_begin(struct verifier *client, const char *host) {
  struct visit visit = {.host = host, .status = STATUS_NO_PROOF};
  assert_ok(client_begin(client, host, 8443, world.now, &visit.connection, NULL));
  struct arena arena = {0};
  struct transparency_request request;
  assert_ok(
      transparency_request_decode(verification_request(visit.connection), &arena, &request, NULL));
  if (transparency_request_find(&request, LOG_ID) != NULL) {
    visit.advertised = *transparency_request_find(&request, LOG_ID);
  }
  visit.sent_token = client_hello_has_token(visit.connection);
  arena_free(&arena);
  return visit;
}

static void take_server_hello(struct visit *visit, const struct staple_answer *answer) {
  uint8_t extension[2];
  struct span psk;
  store_be(extension, sizeof(extension), answer->log_id);
  assert_ok(client_server_hello(visit->connection, span_of(extension, 2), &psk, NULL));
  assert_true(span_equal(psk, span_of(answer->psk, PSK_SIZE)));
  visit->redeemed = true;
}

void visit_answer(struct visit *visit, const struct faulty_server *server) {
  struct staple_question question = {NULL, visit->host, verification_request(visit->connection),
                                     world.now};
  struct staple_answer answer;
  if (faulty_server_respond(server, &question, &answer) == STATUS_OK) {
    if (answer.server_hello) {
      take_server_hello(visit, &answer);
    }
    struct identifier name;
    bool named = visit->host != NULL && identifier_from_text(visit->host, &name);
    struct presented_peer peer = {writer_span(&answer.proof), world.cert->identity.chain,
                                  *server->names, named ? &name : NULL};
    struct verification_result result = {0};
    visit->status = verification_decode(visit->connection, peer.proof, &peer.names, NULL);
    if (visit->status == STATUS_OK) {
      visit->status = verification_check(visit->connection, &peer, &result, NULL);
    }
    visit->type = result.proof_type;
  }
  staple_answer_free(&answer);
}

void visit_end(struct visit *visit) {
  if (visit->status == STATUS_OK) {
    verification_commit(visit->connection);
  } else {
    verification_note_failure(visit->connection);
  }
  verification_free(visit->connection);
  visit->connection = NULL;
}

struct visit world_visit(const char *host) {
  struct visit visit = visit_begin(world.client, host);
  visit_answer(&visit, &world.server);
  visit_end(&visit);
  return visit;
}

uint64_t world_advertised_size(const char *host) {
  struct visit visit = visit_begin(world.client, host);
  verification_free(visit.connection);
  assert_true(visit.advertised.head_type == HEAD_STANDARD);
  return visit.advertised.tree_size;
}

sqlite3 *world_run_sql(const char *sql) {
  sqlite3 *db = NULL;
  assert_true(sqlite3_open(world.state.text, &db) == SQLITE_OK);
  assert_true(sqlite3_exec(db, sql, NULL, NULL, NULL) == SQLITE_OK);
  return db;
}

const json_t *world_state(const char *member) {
  json_decref(world.held);
  assert_ok(client_inventory(world.state.text, world.now, &world.held, NULL));
  return json_object_get(world.held, member);
}

size_t world_record_count(void) {
  return json_array_size(world_state("records"));
}

size_t world_displaced_count(void) {
  const json_t *records = world_state("records");
  size_t count = 0;
  for (size_t i = 0; i < json_array_size(records); i++) {
    count += json_is_true(json_object_get(json_array_get(records, i), "displaced"));
  }
  return count;
}

size_t world_view_count(void) {
  return json_array_size(json_object_get(json_array_get(world_state("logs"), 0), "views"));
}

size_t world_report_count(void) {
  return (size_t)json_integer_value(json_object_get(world_state("reports"), "stored"));
}

json_t *world_report(const char *kind, const char *reason, bool proven) {
  struct outbox outbox;
  assert_ok(outbox_open(world.state.text, &outbox, NULL));
  assert_true(outbox.count > 0);
  const struct stored_report *newest = &outbox.reports[outbox.count - 1];
  json_decref(world.held);
  world.held = misbehaviour_report(&newest->misbehaviour, newest->created);
  outbox_close(&outbox);

  struct report report;
  struct report_verdict verdict;
  struct error err = {0};
  assert_ok(report_adopt(json_incref(world.held), &report, NULL));
  ck_assert_str_eq(report.kind, kind);
  ck_assert_str_eq(json_string_value(json_object_get(report.evidence, "reason")), reason);
  enum status status = misbehaviour_report_check(&report, &verdict, &err);
  ck_assert_msg(status == STATUS_OK, "%s", err.text);
  assert_true(verdict.proven == proven);
  report_free(&report);
  return world.held;
}

struct resolver_tally world_resolve(const struct faulty_log *log, struct resolver_options options) {
  struct http_transport transport = faulty_log_transport(log);
  options.logs = options.logs != NULL ? options.logs : &world.logs;
  options.state = world.state.text;
  options.transport = options.transport != NULL ? options.transport : &transport;
  struct resolver_tally tally;
  assert_ok(resolver_run(&options, world.now, &tally, NULL));
  return tally;
}
