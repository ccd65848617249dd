/* The unit tests of src/tree. */
#include "unit/tree/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {log_tree_suite, prefix_tree_suite, search_tree_suite};
  return run_suites(suites, COUNT_OF(suites));
}
