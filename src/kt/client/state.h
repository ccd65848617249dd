/* A user's state file: its view of each log, its labels, its owner secret and its findings. */
#ifndef VITRINE_KT_CLIENT_STATE_H
#define VITRINE_KT_CLIENT_STATE_H

#include "base/database.h"
#include "kt/proof/label.h"

MUST_CHECK enum status kt_state_open(const char *path, struct database **db, struct error *err);

/* What the client keeps about a label, beyond what the protocol does. */
struct kt_claim {
  bool established;   /* the log has accepted an update of ours */
  bool has_intent;    /* one was sent, and its outcome is not known; */
  struct hash intent; /* this is its value's hash */
};

/* The rest run in the caller's transaction. What has never been saved loads as zeros. */
MUST_CHECK enum status kt_state_load_view(struct database *db, const struct kt_config *config,
                                          struct kt_view *view, struct error *err);
MUST_CHECK enum status kt_state_save_view(struct database *db, const struct kt_config *config,
                                          const struct kt_view *view, struct error *err);
MUST_CHECK enum status kt_state_load_label(struct database *db, const struct kt_config *config,
                                           struct span name, struct arena *arena,
                                           struct kt_label *label, struct kt_claim *claim,
                                           struct error *err);
MUST_CHECK enum status kt_state_save_label(struct database *db, const struct kt_config *config,
                                           const struct kt_label *label,
                                           const struct kt_claim *claim, struct error *err);

struct kt_watched {
  struct span name;
  bool owned;
};

/* The labels that are owned, or have a monitoring map. */
MUST_CHECK enum status kt_state_watched(struct database *db, const struct kt_config *config,
                                        struct arena *arena, struct kt_watched **labels,
                                        size_t *count, struct error *err);

/* Their number, in all logs together. */
MUST_CHECK enum status kt_state_count_watched(struct database *db, size_t *count,
                                              struct error *err);

/* Makes it on first use. */
MUST_CHECK enum status kt_state_owner_secret(struct database *db, struct hash *secret,
                                             struct error *err);

/* The stored form of a label, without its name. */
void kt_label_write(struct writer *w, const struct kt_label *label, const struct kt_claim *claim);
void kt_label_read(struct reader *r, struct kt_label *label, struct kt_claim *claim);

#endif
