/* The suites of src/base. */
#ifndef VITRINE_TEST_UNIT_BASE_SUITES_H
#define VITRINE_TEST_UNIT_BASE_SUITES_H

#include "support/runner.h"

Suite *wire_suite(void);
Suite *hash_cache_suite(void);
Suite *text_suite(void);
Suite *name_suite(void);
Suite *log_list_suite(void);
Suite *storage_suite(void);
Suite *signature_suite(void);
Suite *identities_suite(void);

#endif
