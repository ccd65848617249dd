/* The certificate files that a stapler looks after: visiting each chain in time, and noticing when
 * a file is renewed. */
#ifndef VITRINE_STAPLE_ROSTER_H
#define VITRINE_STAPLE_ROSTER_H

#include "staple/stapler.h"

struct roster_options {
  struct pki_source *sources; /* must outlive the roster */
  size_t count;
  struct clock clock;
  void (*say)(void *context, const char *line);
  void *context;
  /* Sleeps. False asks the roster to stop, and it is also called with 0 just to ask. */
  bool (*pause)(uint64_t milliseconds);
};

struct roster;

/* Reads no file yet. NULL if memory runs out. */
MUST_CHECK struct roster *roster_new(const struct roster_options *options);
void roster_free(struct roster *roster);

struct roster_tally {
  size_t unreadable; /* sources that have never loaded */
  size_t failed;     /* chains whose last visit failed */
  size_t revoked;
};

/* Contacts the logs about every chain. A short Retry-After is waited out. */
struct roster_tally roster_visit_all(struct roster *roster, struct stapler *stapler);

/* Loads the files that have changed, and visits the chains that are due. Call it again after `wait`
 * milliseconds. */
struct roster_tally roster_tend(struct roster *roster, struct stapler *stapler, uint64_t *wait);
/* Makes the next roster_tend visit every chain, as when the log list has changed. */
void roster_reschedule(struct roster *roster);

#endif
