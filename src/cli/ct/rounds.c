/* Running passes, and turning their outcomes into an exit status. */
#include "cli/ct/rounds.h"

#define USUAL_INTERVAL_MS (5 * MINUTE_MS)

/* Returns how many findings there were. */
static size_t deliver(struct cli_ct_rounds *rounds) {
  struct finding_sink sink = cli_finding_sink(rounds->args);
  struct error err;
  size_t count = 0;
  if (findings_deliver(rounds->db, &sink, &count, &err) != STATUS_OK) {
    cli_say("%s", err.text);
    rounds->failed = true;
  }
  return count;
}

void cli_ct_deliver(struct cli_ct_rounds *rounds) {
  rounds->found |= deliver(rounds) > 0;
}

static void visit(struct cli_ct_rounds *rounds, const struct ct_log *log, const char *reports) {
  struct arena arena = {0};
  struct ct_watch watch = {.state = {rounds->db, log, &arena},
                           .prover = cli_ct_prover(&rounds->session, log),
                           .reports = reports,
                           .say = cli_switch(rounds->args, "quiet") ? NULL : cli_ct_say};
  struct error why;
  struct error err;
  enum status outcome = rounds->pass(rounds, &watch, &why);
  cli_ct_deliver(rounds);
  if (!cli_stopping()) {
    if (outcome != STATUS_OK) {
      cli_say("%s: %s", log->name, why.text);
    }
    rounds->found |= outcome == STATUS_CT_BAD_CONSISTENCY || outcome == STATUS_CT_BAD_INCLUSION;
    rounds->failed |= outcome != STATUS_OK;
    if (ct_watch_conclude(&watch, outcome, &why, &err) != STATUS_OK) {
      cli_say("%s", err.text);
      rounds->failed = true;
    }
  }
  /* An outage is delivered like a finding, but the exit status tells it from one. */
  if (outcome != STATUS_OK) {
    deliver(rounds);
  }
  arena_free(&arena);
}

static int run_round(struct cli_ct_rounds *rounds, const char *reports) {
  rounds->found = false;
  rounds->failed = rounds->before != NULL && !rounds->before(rounds);
  for (size_t i = 0; i < rounds->session.logs.count && !cli_stopping(); i++) {
    visit(rounds, &rounds->session.logs.logs[i], reports);
  }
  if (rounds->after != NULL && !cli_stopping() && !rounds->after(rounds)) {
    rounds->failed = true;
  }
  if (rounds->found) {
    return CLI_FINDING;
  }
  return rounds->failed ? CLI_FAILED : CLI_OK;
}

static int run_all(struct cli_ct_rounds *rounds, const char *reports, uint64_t interval) {
  if (cli_switch(rounds->args, "once")) {
    return run_round(rounds, reports);
  }
  cli_catch_stop_signals();
  do {
    run_round(rounds, reports);
  } while (cli_pause(interval));
  return CLI_OK;
}

int cli_ct_run_rounds(struct cli_ct_rounds *rounds, bool routed) {
  const struct cli_args *args = rounds->args;
  struct error err;
  struct arena arena = {0};
  uint64_t interval = USUAL_INTERVAL_MS;
  const char *reports = cli_count(args, "reports") > 0
                            ? cli_value(args, "reports")
                            : arena_printf(&arena, "%s.reports", cli_value(args, "state"));
  enum status status = reports == NULL ? fail_with(&err, STATUS_NO_MEMORY)
                                       : cli_duration(args, "interval", &interval, &err);
  if (status == STATUS_OK && interval == 0) {
    status = fail(&err, STATUS_USAGE, "--interval must be longer than 0");
  }
  if (status == STATUS_OK) {
    status = cli_ct_open(args, routed, &rounds->session, &err);
  }
  if (status == STATUS_OK) {
    status = ct_state_open(cli_value(args, "state"), &rounds->db, &err);
  }
  int result = status == STATUS_OK ? run_all(rounds, reports, interval) : cli_finish(status, &err);
  database_close(rounds->db);
  cli_ct_close(&rounds->session);
  arena_free(&arena);
  return result;
}
