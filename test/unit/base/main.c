/* The unit tests of src/base. */
#include "unit/base/suites.h"

int main(void) {
  Suite *(*const suites[])(void) = {wire_suite,       text_suite,      name_suite,
                                    log_list_suite,   storage_suite,   signature_suite,
                                    identities_suite, hash_cache_suite};
  return run_suites(suites, COUNT_OF(suites));
}
