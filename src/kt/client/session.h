/* One label's state, loaded under the lock, and the exchanges that advance it. Private to
 * src/kt/client. */
#ifndef VITRINE_KT_CLIENT_SESSION_H
#define VITRINE_KT_CLIENT_SESSION_H

#include <jansson.h>

#include "kt/client/client.h"

struct kt_session {
  const struct kt_client *client;
  struct arena arena;
  struct kt_view view;
  struct kt_label label;
  struct kt_claim claim;

  size_t downloaded;    /* by the current step, counting small responses as larger */
  bool unfinished;      /* it stopped monitoring for that reason */
  bool claiming;        /* the label is not ours yet, so nothing in it is unexpected */
  size_t findings;      /* about its versions */
  bool fulfilled;       /* the intent has become a version, */
  uint32_t own_version; /* which is this one */
};

/* Runs `step` on the label's state, and commits that only if it succeeds. One that is unfinished is
 * committed too, and gives STATUS_KT_UNFINISHED. An empty name stands for no label. */
typedef enum status kt_step_fn(struct kt_session *session, void *context, struct error *err);
MUST_CHECK enum status kt_session_run(struct kt_session *session, kt_step_fn *step, void *context,
                                      struct error *err);

/* Sends a request, after filling in its `last` and `label`, and decodes the response. */
MUST_CHECK enum status kt_session_ask(struct kt_session *session, struct kt_request request,
                                      struct kt_exchange *exchange, struct error *err);

/* Records a finding about the label, once for each `kind` and `number`. */
MUST_CHECK enum status kt_session_report(struct kt_session *session, const char *kind,
                                         uint64_t number, const char *summary, json_t *details,
                                         struct error *err);
MUST_CHECK enum status kt_session_report_version(struct kt_session *session, uint32_t version,
                                                 const struct kt_value *value, struct error *err);

/* Whether this is the value of the update whose outcome is not known. */
bool kt_session_intends(const struct kt_session *session, const struct kt_value *value);

/* A search within a step. The greatest version of an owned label is compared with our own. */
struct kt_search {
  const uint32_t *version; /* NULL for the greatest */
  bool exists;
  struct kt_found found; /* its value lasts until the next step */
  bool contradicted;     /* it failed, with sound proof that an owned label was tampered with */
};
MUST_CHECK enum status kt_session_search(struct kt_session *session, struct kt_search *search,
                                         struct error *err);
/* The same as a step of its own, which also records a contradiction as a finding. */
MUST_CHECK enum status kt_session_run_search(struct kt_session *session, struct kt_search *search,
                                             struct error *err);

MUST_CHECK enum status kt_session_roots(struct kt_session *session, struct kt_roots *roots,
                                        struct error *err);

/* Monitors until the label's history has been checked at every distinguished entry, taking in any
 * versions that the log has shown beyond it. So that a log cannot hold findings back by keeping us
 * busy, it may also stop early, and set `unfinished`. */
MUST_CHECK enum status kt_session_monitor_owned(struct kt_session *session, struct error *err);
MUST_CHECK enum status kt_session_monitor_contact(struct kt_session *session, struct error *err);

/* Begins the history at the rightmost distinguished entry. */
MUST_CHECK enum status kt_session_start_owning(struct kt_session *session, struct error *err);
/* Sends an update, or with a NULL `value` asks for the next versions, and takes in the answer. */
MUST_CHECK enum status kt_session_update(struct kt_session *session, const struct span *value,
                                         struct error *err);

#endif
