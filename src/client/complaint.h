/* What a client has to report, as it stores it. The command turns complaints into JSON reports,
 * which code inside other people's processes has no library for. */
#ifndef VITRINE_CLIENT_COMPLAINT_H
#define VITRINE_CLIENT_COMPLAINT_H

#include "client/log_view.h"
#include "client/record.h"

/* The numbers are stored. */
enum complaint_kind {
  COMPLAINT_FORK = 1,       /* two views give one node different values */
  COMPLAINT_UNLINKED = 2,   /* the log did not show that it extends a view */
  COMPLAINT_UNRESOLVED = 3, /* it did not show that it sequenced a provisional head */
  COMPLAINT_UNREVOKED = 4,  /* it sequenced one without a revocation that the head had shown */
};

/* "fork", "unlinked", "unresolved" or "unrevoked". */
const char *complaint_kind_name(enum complaint_kind kind);

struct complaint {
  enum complaint_kind kind;
  struct log_info log;
  const char *reason; /* the name of a status */
  const char *detail; /* may be NULL */

  /* A fork's two views; or the unlinked one, and the log's own if it gave one. */
  struct log_view views[2];
  size_t view_count;

  /* For the other kinds. */
  const char *host;
  struct record record;
  struct exhibits exhibits;
  struct span answer; /* of /resolve, if there was one */
};

struct complaint_sink {
  enum status (*put)(void *context, const struct complaint *complaint);
  void *context;
};

static inline bool complaint_about_record(const struct complaint *complaint) {
  return complaint->kind == COMPLAINT_UNRESOLVED || complaint->kind == COMPLAINT_UNREVOKED;
}

/* Complaints of one matter have one key, so that it is reported once. */
MUST_CHECK enum status complaint_key(const struct complaint *complaint, struct hash *key);
void complaint_read(struct reader *r, struct complaint *complaint);
void complaint_write(struct writer *w, const struct complaint *complaint);

#endif
