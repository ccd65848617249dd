/* The demo's child processes. They run in the current directory, and end when the demo does. */
#ifndef VITRINE_CLI_DEMO_CHILD_H
#define VITRINE_CLI_DEMO_CHILD_H

#include <sys/types.h>

#include "base/wire.h"

struct child {
  pid_t pid; /* 0 unless it is running */
  int exit_status;
  const char *output; /* the file that takes its standard output and error */
};

/* `command` is words separated by single spaces, with no shell. The word "vitrine" in first place
 * is this very program. */
MUST_CHECK enum status child_start(struct child *child, const char *command, const char *output,
                                   struct error *err);
/* Waits until it exits, and sets exit_status. */
MUST_CHECK enum status child_wait(struct child *child, struct error *err);
/* Waits until a loopback port accepts connections. */
MUST_CHECK enum status child_wait_for_port(struct child *child, uint16_t port, struct error *err);
/* Does nothing to a child that is not running. */
void child_stop(struct child *child);

/* A loopback port that nothing listens on. */
MUST_CHECK enum status child_pick_port(uint16_t *port, struct error *err);

#endif
