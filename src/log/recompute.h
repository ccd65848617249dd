/* `vitrine log verify` for the main log: every hash, signature and index, from the chains up. */
#ifndef VITRINE_LOG_RECOMPUTE_H
#define VITRINE_LOG_RECOMPUTE_H

#include "log/ledger.h"

/* STATUS_CORRUPT where a loaded ledger disagrees with itself. Memory does not grow with the log. */
MUST_CHECK enum status recompute_ledger(struct ledger *ledger, struct error *err);

#endif
