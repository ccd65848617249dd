/* Where the commands that look after a client find its files: on the command line, or else where
 * the provider would, by openssl.cnf. */
#ifndef VITRINE_CLI_CLIENT_FILES_H
#define VITRINE_CLI_CLIENT_FILES_H

#include "base/arena.h"
#include "cli/cli.h"

/* An entry of a command's option table. */
#define CLI_STATE_OPTION                                                                           \
  { "state", "FILE", "the client's state (default: as in openssl.cnf, or under XDG_STATE_HOME)", 0 }

/* The paths live in the arena. Having none is STATUS_USAGE. */
MUST_CHECK enum status cli_state_path(const struct cli_args *args, struct arena *arena,
                                      const char **path, struct error *err);
MUST_CHECK enum status cli_logs_path(const struct cli_args *args, struct arena *arena,
                                     const char **path, struct error *err);

#endif
