/* vitrine kt roots */
#include <inttypes.h>

#include "base/encoding.h"
#include "cli/kt/common.h"

static const struct cli_option options[] = {CLI_KT_USER_OPTIONS, {0}};

static int print_roots(const struct cli_kt *kt) {
  struct kt_client client = cli_kt_client(kt, 0);
  struct kt_roots roots;
  struct error err;
  enum status status = kt_client_roots(&client, &roots, &err);
  for (size_t i = 0; status == STATUS_OK && i < roots.count; i++) {
    const struct kt_root *root = &roots.items[i];
    printf("%" PRIu64 " %s %s\n", root->position, instant_text(root->timestamp).text,
           hash_hex(&root->root).text);
  }
  return cli_kt_finish(client.config, status, &err);
}

static int run(const struct cli_args *args) {
  struct cli_kt kt = {0};
  struct error err;
  enum status status = cli_kt_open_user(args, CLI_KT_ONE_LOG, &kt, &err);
  int exit_status = status != STATUS_OK ? cli_finish(status, &err) : print_roots(&kt);
  cli_kt_close(&kt);
  return exit_status;
}

const struct cli_command cli_kt_roots = {
    .name = "kt roots",
    .summary = "print recent log roots, to compare with other users",
    .options = options,
    .description =
        "Prints the position, the time and the log's root at each of the last eight distinguished "
        "entries, newest first. All users of an honest log see the same lines; two different roots "
        "for one position show a fork.",
    .example = "vitrine kt roots --logs logs.conf --state bob.db",
    .run = run,
};
