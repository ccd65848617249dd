/* The unit tests of src/proof. */
#include "unit/proof/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {allocation_suite, handshake_vectors_suite, messages_suite};
  return run_suites(suites, COUNT_OF(suites));
}
