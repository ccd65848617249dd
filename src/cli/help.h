/* Help text, and the man page made from the same descriptions. */
#ifndef VITRINE_CLI_HELP_H
#define VITRINE_CLI_HELP_H

#include <stdio.h>

#include "cli/cli.h"

/* Whether the command's name is `group` and one more word. */
bool help_in_group(const struct cli_command *command, const char *group);
/* Lists the commands of one group, such as "log", or all of them for NULL. */
void help_print_overview(FILE *out, const char *group);
void help_print_command(const struct cli_command *command);
void help_print_manual(void);

#endif
