/* Carrying out the tasks that are due, a slice at a time, so that requests never wait long. */
#ifndef VITRINE_LOG_UPKEEP_H
#define VITRINE_LOG_UPKEEP_H

#include "log/ledger.h"

enum {
  /* Roughly how many rows or names one transaction may change besides its submissions. */
  UPKEEP_SLICE = 500
};

/* Both say whether there may be `more`. */
MUST_CHECK enum status upkeep_run(struct ledger *ledger, bool *more, struct error *err);
/* Only the exclusions that revocations have left over. */
MUST_CHECK enum status upkeep_run_urgent(struct ledger *ledger, bool *more, struct error *err);

#endif
