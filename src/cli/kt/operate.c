/* vitrine kt operate */
#include "cli/kt/common.h"
#include "kt/party/operator.h"

static const struct cli_option options[] = {
    CLI_KT_OPTIONS("each label's owner, and the versions that have been signed"),
    CLI_KT_KEY_OPTIONS("the service operator's private key"),
    {"manager", "URL", "where the manager serves the log", CLI_REQUIRED},
    {"listen", "HOST:PORT", "the address to listen on (default: that of the log's URL)", 0},
    {"tls-cert", "CHAIN", "serve HTTPS with this chain, which SIGHUP loads again", 0},
    {"tls-key", "KEY", "its private key, unless that is in the same file", 0},
    {0},
};

static void say(const char *line) {
  cli_say("%s", line);
}

static int run(const struct cli_args *args) {
  if (cli_value(args, "tls-key") != NULL && cli_value(args, "tls-cert") == NULL) {
    return cli_usage_error("--tls-key needs --tls-cert");
  }
  struct cli_kt kt = {0};
  struct error err;
  enum status status = cli_kt_open_party(args, KT_THIRD_PARTY_MANAGEMENT, &kt, &err);
  if (status == STATUS_OK) {
    struct kt_operator_options serve = {.config = kt.configs,
                                        .key = kt.key,
                                        .manager_url = cli_value(args, "manager"),
                                        .state = cli_value(args, "state"),
                                        .listen = cli_value(args, "listen"),
                                        .tls_chain = cli_value(args, "tls-cert"),
                                        .tls_key = cli_value(args, "tls-key"),
                                        .say = say};
    status = kt_operator_serve(&serve, &err);
  }
  cli_kt_close(&kt);
  return cli_finish(status, &err);
}

const struct cli_command cli_kt_operate = {
    .name = "kt operate",
    .summary = "be the service operator of a log that a third party manages",
    .options = options,
    .description =
        "Answers at the URL of a log in management mode. It lets only a label's owner update it, "
        "signs each new value, and forwards every request to the manager, who runs "
        "`vitrine log serve --listen` elsewhere. Users accept no value without that signature.",
    .example = "vitrine kt operate --logs logs.conf --key operator.key --state operator.db "
               "--manager https://manager.example",
    .run = run,
};
