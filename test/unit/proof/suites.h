/* The suites of src/proof. */
#ifndef VITRINE_TEST_UNIT_PROOF_SUITES_H
#define VITRINE_TEST_UNIT_PROOF_SUITES_H

#include "support/runner.h"

Suite *allocation_suite(void);
Suite *handshake_vectors_suite(void);
Suite *messages_suite(void);

#endif
