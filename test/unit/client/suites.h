/* The suites of src/client. */
#ifndef VITRINE_TEST_UNIT_CLIENT_SUITES_H
#define VITRINE_TEST_UNIT_CLIENT_SUITES_H

#include "support/runner.h"

Suite *advertise_suite(void);
Suite *cache_file_suite(void);
Suite *snapshots_suite(void);
Suite *forks_suite(void);
Suite *resolve_suite(void);
Suite *reports_suite(void);
Suite *server_role_suite(void);
Suite *storage_suite(void);

#endif
