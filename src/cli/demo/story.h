/* The demo's steps. */
#ifndef VITRINE_CLI_DEMO_STORY_H
#define VITRINE_CLI_DEMO_STORY_H

#include "base/status.h"

/* Runs them in the current directory, narrating on standard output. It fails unless every step has
 * the outcome that it is there to show, and leaves no process behind. */
MUST_CHECK enum status demo_run(struct error *err);

#endif
