/* vitrine kt audit */
#include <inttypes.h>

#include "cli/kt/common.h"
#include "kt/party/auditor.h"

static const struct cli_option options[] = {
    CLI_KT_OPTIONS("what the auditor has verified"),
    CLI_KT_KEY_OPTIONS("the auditor's private key"),
    {"once", NULL, "audit what is new, and exit", 0},
    {"interval", "DURATION", "between rounds (default: a quarter of the allowed lag, up to 10s)",
     0},
    CLI_FINDING_OPTIONS,
    {0},
};

static int audit(const struct cli_args *args, const struct cli_kt *kt, bool quiet) {
  struct kt_auditor auditor = {kt->configs, kt->key, kt->db, &kt->transport};
  struct error err;
  uint64_t size = 0;
  enum status status = kt_auditor_run(&auditor, &size, &err);
  if (status == STATUS_OK && !quiet) {
    cli_say("log %u: signed %" PRIu64 " entries", kt->configs->log->id, size);
  }
  struct finding_sink sink = cli_finding_sink(args);
  return cli_kt_deliver(kt, &sink, cli_kt_finish(kt->configs, status, &err));
}

static int keep_auditing(const struct cli_args *args, const struct cli_kt *kt, uint64_t interval) {
  if (interval == 0) {
    interval = kt->configs->settings.max_auditor_lag / 4 + 1;
    interval = interval < 10 * SECOND_MS ? interval : 10 * SECOND_MS;
  }
  cli_catch_stop_signals();
  bool healthy = false;
  do {
    healthy = audit(args, kt, healthy) == CLI_OK;
  } while (cli_pause(interval));
  return CLI_OK;
}

static int run(const struct cli_args *args) {
  struct cli_kt kt = {0};
  struct error err;
  uint64_t interval = 0;
  enum status status = cli_duration(args, "interval", &interval, &err);
  if (status == STATUS_OK) {
    status = cli_kt_open_party(args, KT_THIRD_PARTY_AUDITING, &kt, &err);
  }
  if (status == STATUS_OK) {
    status = kt_auditor_state_open(cli_value(args, "state"), &kt.db, &err);
  }
  int exit_status = cli_finish(status, &err);
  if (status == STATUS_OK) {
    exit_status =
        cli_switch(args, "once") ? audit(args, &kt, false) : keep_auditing(args, &kt, interval);
  }
  cli_kt_close(&kt);
  return exit_status;
}

const struct cli_command cli_kt_audit = {
    .name = "kt audit",
    .summary = "be the third-party auditor of a log",
    .options = options,
    .description =
        "Checks that each new entry of a log in auditing mode only adds to the one before, and "
        "gives the log a signed head. Users accept the log only with a recent one.\n\n"
        "An entry that changes or removes a version, a fork and a rollback are findings (exit 3), "
        "and nothing from there on is signed.",
    .example = "vitrine kt audit --logs logs.conf --key auditor.key --state auditor.db",
    .run = run,
};
