/* The unit tests of src/kt. */
#include "unit/kt/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {
      vrf_suite, message_vectors_suite, walk_suite,  response_vectors_suite,
      log_suite, client_suite,          lying_suite, history_suite};
  return run_suites(suites, COUNT_OF(suites));
}
