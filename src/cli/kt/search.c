/* vitrine kt search */
#include <inttypes.h>

#include "base/encoding.h"
#include "base/text.h"
#include "cli/kt/common.h"

static const struct cli_option options[] = {
    CLI_KT_USER_OPTIONS,
    {"version", "N", "this version, counted from 0 (default: the greatest)", 0},
    {"json", NULL, "print the version's number, and the value in base64", 0},
    {0},
};

static enum status print_json(struct span label, const struct kt_found *found, struct error *err) {
  char name[4 * KT_MAX_LABEL + 1];
  struct writer value = {0};
  write_base64(&value, found->value);
  json_t *document = json_pack("{s:i, s:s, s:I, s:s}", "version", 1, "label",
                               text_printable(label, name, sizeof(name)), "label_version",
                               (json_int_t)found->version, "value", writer_string(&value));
  writer_free(&value);
  return cli_print_json(document, err);
}

static int search(const struct cli_args *args, const struct cli_kt *kt, struct span label,
                  const uint32_t *version) {
  struct kt_client client = cli_kt_client(kt, 0);
  struct arena arena = {0};
  struct kt_found found = {0};
  struct error err;
  enum status status = kt_client_search(&client, label, version, &arena, &found, &err);
  if (status == STATUS_OK && cli_switch(args, "json")) {
    status = print_json(label, &found, &err);
  } else if (status == STATUS_OK) {
    fwrite(found.value.data, 1, found.value.len, stdout);
  }
  if (found.unexpected) {
    cli_say("warning: this state file owns the label, and did not make version %" PRIu32
            "; `vitrine kt monitor` reports it",
            found.version);
  }
  arena_free(&arena);
  return cli_kt_finish(client.config, status, &err);
}

static int run(const struct cli_args *args) {
  struct span label = span_from_string(args->operands[0]);
  struct cli_kt kt = {0};
  struct error err;
  uint64_t number = 0;
  enum status status = kt_client_check_label(label, &err);
  if (status == STATUS_OK) {
    status = cli_number(args, "version", UINT32_MAX, &number, &err);
  }
  if (status == STATUS_OK) {
    status = cli_kt_open_user(args, CLI_KT_ONE_LOG, &kt, &err);
  }
  uint32_t version = (uint32_t)number;
  int exit_status = status != STATUS_OK ? cli_finish(status, &err)
                                        : search(args, &kt, label,
                                                 cli_count(args, "version") > 0 ? &version : NULL);
  cli_kt_close(&kt);
  return exit_status;
}

const struct cli_command cli_kt_search = {
    .name = "kt search",
    .summary = "look up a label's value, with proof",
    .operands = "LABEL",
    .min_operands = 1,
    .max_operands = 1,
    .options = options,
    .description =
        "Prints the value, exactly and only once its proof has been verified. A label or version "
        "that does not exist is proven so too, and is exit status 1.\n\n"
        "A value that its owner cannot have checked yet is noted in the state file, for "
        "`vitrine kt monitor` to follow up.",
    .example = "vitrine kt search alice@example.com --logs logs.conf --state bob.db > alice.pub\n"
               "vitrine kt search --version 0 alice@example.com --logs logs.conf --state bob.db",
    .run = run,
};
