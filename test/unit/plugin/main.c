/* Tests of the OpenSSL glue, through the library. */
#include "unit/plugin/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {
      api_suite,        client_sessions_suite, clients_suite,  hooks_suite,      issuers_suite,
      lenient_suite,    malformed_suite,       newer_suite,    psk_suite,        refusals_suite,
      resumption_suite, scope_suite,           settings_suite, side_table_suite,
  };
  return run_suites(suites, COUNT_OF(suites));
}
