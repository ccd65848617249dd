/* What a monitor downloads for one domain, in a small log and in one ten times the size. The domain
 * has one certificate, for itself and its www. Bytes are response bodies as sent, in base64. */
#include <inttypes.h>
#include <stdlib.h>

#include "bench/report.h"
#include "monitor/monitor.h"
#include "monitor/state.h"
#include "support/scratch.h"
#include "support/test_pki.h"
#include "support/test_submit.h"

struct meter {
  struct test_log *log;
  size_t bytes;
  size_t requests;
};

static void need(bool condition, const struct error *err) {
  if (!condition) {
    fprintf(stderr, "monitor_bytes: %s\n", err->text);
    exit(EXIT_FAILURE);
  }
}

static enum status metered(void *context, const struct http_call *call, struct arena *arena,
                           struct http_reply *reply, struct error *err) {
  struct meter *meter = context;
  const struct http_transport *inner = &meter->log->transport;
  enum status status = inner->exchange(inner->context, call, arena, reply, err);
  meter->bytes += reply->body.len;
  meter->requests++;
  return status;
}

static struct meter run_round(struct monitor monitor, struct test_log *log, const char *state) {
  struct meter meter = {log};
  struct monitor_outcome outcome;
  struct error err = {.text = "the round did not pass"};
  monitor.transport = &(struct http_transport){metered, &meter};
  need(monitor_state_open(state, &monitor.db, &err) == STATUS_OK &&
           monitor_round(&monitor, &outcome, &err) == STATUS_OK &&
           outcome.findings + outcome.misbehaving_logs + outcome.unavailable_logs == 0,
       &err);
  database_close(monitor.db);
  return meter;
}

/* Each of a day's entries adds names, so that the monitor can skip none. */
static void pass_a_day(struct test_log *log, uint64_t *filled) {
  for (int entry = 0; entry < 2; entry++, *filled += 100) {
    test_log_fill(log, *filled, 100);
    test_log_sequence(log);
  }
}

static double measure(const struct monitor *monitor, struct test_log *log, uint64_t *filled,
                      uint64_t names, const char *state) {
  test_log_fill(log, *filled, names - *filled);
  *filled = names;
  test_log_sequence(log);
  pass_a_day(log, filled);
  struct meter first = run_round(*monitor, log, state);
  pass_a_day(log, filled);
  struct meter daily = run_round(*monitor, log, state);
  char title[80];
  snprintf(title, sizeof(title), "monitor download, one domain, %" PRIu64 " names", names);
  bench_row(title, (double)first.bytes, "bytes", BENCH_AT_MOST, 20000,
            "first run, 3 entries, %zu requests; a day later, 2 entries, %zu bytes in %zu requests",
            first.requests, daily.bytes, daily.requests);
  return (double)first.bytes;
}

int main(void) {
  struct error err = {0};
  struct test_pki *pki = test_pki_new();
  const char *directory = scratch_until_exit();
  uint64_t now = clock_system();
  struct test_log *log = test_log_new(
      (struct test_log_options){.directory = arena_printf(&pki->arena, "%s/log", directory),
                                .roots = pki->roots_pem,
                                .now = &now});
  const struct pki_identity *own = &test_pki_leaf(pki, "example.com, www.example.com")->identity;
  struct expected expected = {0};
  need(expected_add_key(&expected, own->key, &err) == STATUS_OK &&
           test_submit(log, own, &err) == STATUS_OK,
       &err);
  struct monitor monitor = {.clock = clock_from_variable(&now),
                            .logs = &(struct log_list){.logs = log->info, .count = 1},
                            .identities = own,
                            .identity_count = 1,
                            .expected = &expected,
                            .poison_oid = DEFAULT_POISON_OID,
                            .sink = {.out = stderr}};

  uint64_t names = bench_quick() ? 1000 : 100000;
  uint64_t filled = 0;
  double small =
      measure(&monitor, log, &filled, names, arena_printf(&pki->arena, "%s/a", directory));
  double large =
      measure(&monitor, log, &filled, 10 * names, arena_printf(&pki->arena, "%s/b", directory));
  bench_row("monitor download, ten times the names", large / small, "x", BENCH_AT_MOST, 1.25,
            "%.0f against %.0f bytes", large, small);

  expected_free(&expected);
  test_log_free(log);
  test_pki_free(pki);
  return EXIT_SUCCESS;
}
