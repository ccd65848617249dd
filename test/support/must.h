/* For test doubles, whose own failures are not what is being tested. */
#ifndef VITRINE_TEST_SUPPORT_MUST_H
#define VITRINE_TEST_SUPPORT_MUST_H

#include <stdio.h>
#include <stdlib.h>

#include "base/status.h"

static inline void must(enum status status) {
  if (status != STATUS_OK) {
    (void)fprintf(stderr, "a test double failed: %s\n", status_text(status));
    abort();
  }
}

static inline void *must_have(void *pointer) {
  must(pointer == NULL ? STATUS_NO_MEMORY : STATUS_OK);
  return pointer;
}

#endif
