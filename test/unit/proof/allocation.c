/* Fails each of the verifier's allocations in turn. The program is linked with --wrap=malloc. */
#include "support/proof_vectors.h"
#include "unit/proof/suites.h"

void *__real_malloc(size_t size);
void *__wrap_malloc(size_t size);

/* Which allocation fails, counting from 1; 0 once that has happened. */
static size_t countdown;

void *__wrap_malloc(size_t size) {
  return countdown > 0 && --countdown == 0 ? NULL : __real_malloc(size);
}

START_TEST(running_out_of_memory_is_never_acceptance) {
  size_t failures = 0;
  for (size_t i = 0; i < proof_vectors()->count; i++) {
    const struct proof_vector *vector = &proof_vectors()->cases[i];
    for (size_t failing = 1; countdown == 0; failing++) {
      struct arena arena = {0};
      struct verified_proof verified;
      countdown = failing;
      enum status status = proof_verify(vector->proof, &vector->input, &arena, &verified, NULL);
      arena_free(&arena);
      if (countdown == 0) {
        assert_status(status, STATUS_NO_MEMORY);
        failures++;
      }
    }
    countdown = 0;
  }
  assert_true(failures > proof_vectors()->count);
}
END_TEST

Suite *allocation_suite(void) {
  Suite *suite = suite_create("allocation");
  TCase *tcase = add_case(suite, "allocation");
  tcase_add_test(tcase, running_out_of_memory_is_never_acceptance);
  return suite;
}
