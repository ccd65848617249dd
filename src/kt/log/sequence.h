/* Adding versions and entries to the log. All of this runs in the writer's transaction. */
#ifndef VITRINE_KT_LOG_SEQUENCE_H
#define VITRINE_KT_LOG_SEQUENCE_H

#include "kt/log/log.h"

/* Drafts up to KT_MAX_NEW_VERSIONS next versions of a label, all in one entry that has no other
 * versions of it. It chooses their openings, unless they are dummies, and updates and stores
 * `record`. NULL `values` are dummies. */
MUST_CHECK enum status kt_log_add_versions(struct kt_log *log, const struct log_txn *txn,
                                           struct span label, struct kt_label_record *record,
                                           const struct kt_value *values, size_t count,
                                           struct error *err);

/* Appends the draft as an entry, even an empty one, and signs the new head. */
MUST_CHECK enum status kt_log_append(struct kt_log *log, const struct log_txn *txn,
                                     struct error *err);
void kt_log_drop_draft(struct kt_log *log);

/* Keeps the head fresh with an entry at each interval, and prunes expired prefix trees. */
MUST_CHECK enum status kt_log_tick(void *state, struct log_txn *txn, uint64_t *next,
                                   struct error *err);

#endif
