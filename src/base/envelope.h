/* What surrounds every file in a staples directory: a line that names its kind, a uint16 version,
 * the body, and the SHA-256 of all that, which tells damage from a bad proof. */
#ifndef VITRINE_BASE_ENVELOPE_H
#define VITRINE_BASE_ENVELOPE_H

#include "base/wire.h"

struct envelope {
  const char *magic;
  const char *what; /* for errors */
  uint16_t version;
};

/* The body is written between these two calls. `w` must start empty. */
void envelope_begin(const struct envelope *format, struct writer *w);
MUST_CHECK enum status envelope_end(struct writer *w, struct error *err);

/* STATUS_CORRUPT for another kind of file or a damaged one, STATUS_NEWER_FORMAT for a later
 * release's. `body` borrows from `contents`. */
MUST_CHECK enum status envelope_open(const struct envelope *format, struct span contents,
                                     struct span *body, struct error *err);

#endif
