/* The growing set of hashes. */
#include "base/hash_cache.h"

#include "unit/base/suites.h"

static struct hash numbered(uint32_t number) {
  return hash_of(span_of(&number, sizeof(number)));
}

static uint32_t count_held(const struct hash_cache *cache, uint32_t first, uint32_t end) {
  uint32_t held = 0;
  for (uint32_t i = first; i < end; i++) {
    struct hash hash = numbered(i);
    held += hash_cache_has(cache, &hash);
  }
  return held;
}

START_TEST(keeps_nearly_all_as_it_grows_and_never_what_it_was_not_given) {
  static const uint32_t counts[] = {1, 8, 1000, MAX_CACHED_HASHES / 2, 3 * MAX_CACHED_HASHES};
  const uint32_t count = counts[_i];
  struct hash_cache cache = {0};
  for (uint32_t i = 0; i < count; i++) {
    struct hash hash = numbered(i);
    hash_cache_add(&cache, &hash);
    assert_true(hash_cache_has(&cache, &hash));
  }
  uint32_t held = count_held(&cache, 0, count);
  ck_assert_uint_ge(held, (count < MAX_CACHED_HASHES ? count : MAX_CACHED_HASHES) * 97 / 100);
  ck_assert_uint_le(held, MAX_CACHED_HASHES);
  ck_assert_uint_eq(count_held(&cache, count, 2 * count), 0);
  assert_true(!hash_cache_has(&cache, &(struct hash){{0}}));
  hash_cache_clear(&cache);
  ck_assert_uint_eq(count_held(&cache, 0, count), 0);
}
END_TEST

Suite *hash_cache_suite(void) {
  Suite *suite = suite_create("hash_cache");
  tcase_add_loop_test(add_case(suite, "hash_cache"),
                      keeps_nearly_all_as_it_grows_and_never_what_it_was_not_given, 0, 5);
  return suite;
}
