/* Every subcommand. */
#ifndef VITRINE_CLI_COMMANDS_H
#define VITRINE_CLI_COMMANDS_H

#include "cli/cli.h"

#define PENDING __attribute__((weak))
extern const struct cli_command cli_demo PENDING;
extern const struct cli_command cli_exec PENDING;
extern const struct cli_command cli_check PENDING;
extern const struct cli_command cli_doctor PENDING;
extern const struct cli_command cli_staple PENDING;
extern const struct cli_command cli_inspect PENDING;
extern const struct cli_command cli_revoke PENDING;
extern const struct cli_command cli_monitor PENDING;
extern const struct cli_command cli_state PENDING;
extern const struct cli_command cli_resolve PENDING;
extern const struct cli_command cli_report PENDING;
extern const struct cli_command cli_log_init PENDING;
extern const struct cli_command cli_log_serve PENDING;
extern const struct cli_command cli_log_verify PENDING;
extern const struct cli_command cli_log_backup PENDING;
/* NULL-terminated. */
extern const struct cli_command *const cli_ct_commands[] PENDING;
extern const struct cli_command *const cli_kt_commands[] PENDING;

/* In the order of the help; NULL past the last. */
const struct cli_command *cli_command_at(size_t index);

#endif
