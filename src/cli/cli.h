/* What a subcommand is made of. Its help, its part of the man page and its completion all come from
 * its `struct cli_command`. */
#ifndef VITRINE_CLI_CLI_H
#define VITRINE_CLI_CLI_H

#include <jansson.h>

#include "base/span.h"
#include "base/status.h"

enum cli_exit {
  CLI_OK = 0,
  CLI_FAILED = 1,
  CLI_USAGE = 2,
  CLI_FINDING = 3,
};

enum cli_option_flags {
  CLI_REQUIRED = 1,
  CLI_REPEATS = 2,
};

struct cli_option {
  const char *name;  /* without the dashes */
  const char *value; /* its placeholder, such as "FILE"; NULL for a switch */
  const char *help;  /* a phrase, with the default if there is one */
  unsigned flags;
};

struct cli_args;

struct cli_command {
  const char *name;     /* one word or two: "staple", "log init" */
  const char *summary;  /* one short line */
  const char *operands; /* as usage shows them, such as "DIR"; NULL for none */
  size_t min_operands;
  size_t max_operands;
  bool operands_end_options;        /* for a command line that is passed on */
  const struct cli_option *options; /* ends with {0}; may be NULL */
  const char *description;          /* paragraphs, separated by "\n\n"; wrapped when shown */
  const char *example;              /* command lines, separated by "\n" */
  int (*run)(const struct cli_args *args);
};

struct cli_given {
  const struct cli_option *option;
  const char *value;
};

/* Already checked for unknown, missing and repeated options, and for the number of operands. */
struct cli_args {
  const struct cli_command *command;
  struct cli_given *given; /* in command-line order */
  size_t given_count;
  char **operands; /* NULL-terminated */
  size_t operand_count;
};

size_t cli_count(const struct cli_args *args, const char *option);
/* NULL if the option was not given (that many times). */
const char *cli_value(const struct cli_args *args, const char *option);
const char *cli_value_at(const struct cli_args *args, const char *option, size_t index);
bool cli_switch(const struct cli_args *args, const char *option);
/* These leave `value`, the default, alone if the option was not given. A bad one is STATUS_USAGE.
 */
MUST_CHECK enum status cli_duration(const struct cli_args *args, const char *option,
                                    uint64_t *value, struct error *err);
MUST_CHECK enum status cli_number(const struct cli_args *args, const char *option, uint64_t max,
                                  uint64_t *value, struct error *err);

/* One line on standard error, after "vitrine COMMAND: ", made safe for a terminal. */
void cli_say(const char *format, ...) PRINTF_LIKE(1, 2);
/* Says what failed, if anything, and returns the exit status: CLI_USAGE for STATUS_USAGE. */
int cli_finish(enum status status, const struct error *err);
/* Says what is wrong with the arguments, and returns CLI_USAGE. */
int cli_usage_error(const char *format, ...) PRINTF_LIKE(1, 2);
/* Prints a document on standard output and frees it. NULL means that building it failed. */
MUST_CHECK enum status cli_print_json(json_t *document, struct error *err);

/* For daemons: from this call on, SIGINT and SIGTERM only set what cli_stopping reads. */
void cli_catch_stop_signals(void);
bool cli_stopping(void);
/* Sleeps, and returns false as soon as cli_stopping. */
bool cli_pause(uint64_t milliseconds);

#endif
