/* The suites of the plugin's test program. */
#ifndef VITRINE_TEST_UNIT_PLUGIN_SUITES_H
#define VITRINE_TEST_UNIT_PLUGIN_SUITES_H

#include "support/runner.h"

Suite *api_suite(void);
Suite *client_sessions_suite(void);
Suite *clients_suite(void);
Suite *hooks_suite(void);
Suite *issuers_suite(void);
Suite *lenient_suite(void);
Suite *malformed_suite(void);
Suite *newer_suite(void);
Suite *psk_suite(void);
Suite *refusals_suite(void);
Suite *resumption_suite(void);
Suite *scope_suite(void);
Suite *settings_suite(void);
Suite *side_table_suite(void);

#endif
