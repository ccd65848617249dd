/* The suites of src/base. */
#ifndef VITRINE_TEST_UNIT_BASE_SUITES_H
#define VITRINE_TEST_UNIT_BASE_SUITES_H

#include "support/runner.h"

Suite *wire_suite(void);

#endif
