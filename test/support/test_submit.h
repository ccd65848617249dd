/* Puts a chain in a test log, as anyone with its key could, without checking the log's proof. */
#ifndef VITRINE_TEST_SUPPORT_TEST_SUBMIT_H
#define VITRINE_TEST_SUPPORT_TEST_SUBMIT_H

#include "pki/identity.h"
#include "support/test_log.h"

MUST_CHECK enum status test_submit(struct test_log *log, const struct pki_identity *identity,
                                   struct error *err);

#endif
