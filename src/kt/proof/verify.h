/* A user's verification of each response (section 13). It does no I/O and reads no clock.
 *
 * The view is the one whose size the request advertised, and is replaced only on success. A label
 * may be changed either way, so after a failure the caller discards it. */
#ifndef VITRINE_KT_PROOF_VERIFY_H
#define VITRINE_KT_PROOF_VERIFY_H

#include "kt/message/response.h"
#include "kt/proof/algorithms.h"
#include "kt/proof/distinguished.h"
#include "kt/proof/label.h"

struct kt_exchange {
  const struct kt_config *config;
  struct arena *arena;
  struct kt_request request;
  struct kt_response response;
  uint64_t now; /* when the response arrived */
};

/* Also succeeds if the log proves that there is no such version, and says which in `found`. A sound
 * proof that goes back on what the label has seen is STATUS_KT_VERSION_HIDDEN or _CHANGED. */
MUST_CHECK enum status kt_verify_search(const struct kt_exchange *exchange, struct kt_view *view,
                                        struct kt_label *label, bool *found, struct error *err);

/* For contacts and owners. The request's map is some of the label's. */
MUST_CHECK enum status kt_verify_monitor(const struct kt_exchange *exchange, struct kt_view *view,
                                         struct kt_label *label, struct kt_progress *progress,
                                         struct error *err);

/* Makes the label an owned one, with a history that begins at the request's start. */
MUST_CHECK enum status kt_verify_owner_init(const struct kt_exchange *exchange,
                                            struct kt_view *view, struct kt_label *label,
                                            struct error *err);

/* If the new versions went into a distinguished entry, only owner monitoring proves that. */
MUST_CHECK enum status kt_verify_update(const struct kt_exchange *exchange, struct kt_view *view,
                                        struct kt_label *label, struct error *err);

/* The log tree's root when a distinguished entry was its newest: what users compare (10.2). */
struct kt_root {
  uint64_t position;
  uint64_t timestamp;
  struct hash root;
};

struct kt_roots {
  struct kt_root items[KT_RECENT]; /* newest first */
  size_t count;
};

MUST_CHECK enum status kt_verify_distinguished(const struct kt_exchange *exchange,
                                               struct kt_view *view, struct kt_roots *roots,
                                               struct error *err);

#endif
