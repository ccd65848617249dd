/* The unit tests of src/client. */
#include "unit/client/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {advertise_suite,   snapshots_suite, forks_suite,
                                    resolve_suite,     reports_suite,   storage_suite,
                                    server_role_suite, cache_file_suite};
  return run_suites(suites, COUNT_OF(suites));
}
