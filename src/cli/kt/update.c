/* vitrine kt update */
#include <inttypes.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/kt/common.h"
#include "kt/endpoints.h"

static const struct cli_option options[] = {CLI_KT_USER_OPTIONS, CLI_FINDING_OPTIONS, {0}};

static int update(const struct cli_args *args, const struct cli_kt *kt, struct span label,
                  struct span value) {
  struct kt_client client = cli_kt_client(kt, 0);
  struct error err;
  uint32_t version = 0;
  enum status status = kt_client_update(&client, label, value, &version, &err);
  if (status == STATUS_OK) {
    cli_say("%s is now at version %" PRIu32, args->operands[0], version);
  }
  struct finding_sink sink = cli_finding_sink(args);
  return cli_kt_deliver(kt, &sink, cli_kt_finish(client.config, status, &err));
}

static int run(const struct cli_args *args) {
  struct span label = span_from_string(args->operands[0]);
  struct cli_kt kt = {0};
  struct writer value = {0};
  struct error err;
  enum status status = kt_client_check_label(label, &err);
  if (status == STATUS_OK) {
    status = cli_kt_open_user(args, CLI_KT_ONE_LOG, &kt, &err);
  }
  if (status == STATUS_OK) {
    if (isatty(STDIN_FILENO)) {
      cli_say("reading the value from the terminal; end it with Ctrl-D");
    }
    status = file_read_descriptor(STDIN_FILENO, "standard input", KT_MAX_VALUE, &value, &err);
  }
  int exit_status = status != STATUS_OK ? cli_finish(status, &err)
                                        : update(args, &kt, label, writer_span(&value));
  writer_free(&value);
  cli_kt_close(&kt);
  return exit_status;
}

const struct cli_command cli_kt_update = {
    .name = "kt update",
    .summary = "publish a new value for a label",
    .operands = "LABEL",
    .min_operands = 1,
    .max_operands = 1,
    .options = options,
    .description =
        "Makes standard input, of up to 1 MiB, the label's next version, and verifies that the log "
        "holds it. The first state file to update a label owns it, and the log refuses any other; "
        "so keep that file, and keep it secret.\n\n"
        "If the label has a version that this state file did not make, that is a finding (exit 3) "
        "and nothing is published. Run the command again to publish over it.",
    .example = "vitrine kt update alice@example.com --logs logs.conf --state alice.db < alice.pub",
    .run = run,
};
