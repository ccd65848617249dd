/* The unit tests of src/log. */
#include "unit/log/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {tiles_suite};
  return run_suites(suites, COUNT_OF(suites));
}
