/* Bearer tokens and their keys. */
#include "staple/token.h"

#include <openssl/err.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "unit/staple/suites.h"

#define TODAY (20000 * DAY_MS)

static struct token_key new_key(void) {
  struct token_key key;
  assert_ok(token_key_generate(TODAY, &key, NULL));
  return key;
}

static struct token_ring ring_on(const struct token_key *key, int days) {
  struct token_ring ring;
  token_ring_derive(key, TODAY + (uint64_t)days * DAY_MS, &ring);
  return ring;
}

static struct token_record record_for(uint16_t log_id, uint32_t covers) {
  struct token_record record = {.log_id = log_id, .tree_size = UINT64_MAX - log_id, .counter = 9};
  assert_ok(token_record_reseed(&record));
  for (uint32_t i = 0; i < covers; i++) {
    assert_true(token_record_cover(&record, (struct token_cover){i % 2 == 0, i, ~i}));
  }
  return record;
}

static void seal_one(const struct token_ring *ring, uint8_t sealed[TOKEN_SIZE]) {
  struct token token = {.records = {record_for(7, 1)}, .count = 1};
  assert_ok(token_seal(ring, &token, sealed));
}

static bool opens(struct token_ring ring, const uint8_t *sealed, size_t len) {
  struct token token;
  token_open(&ring, span_of(sealed, len), &token);
  return token.count > 0;
}

START_TEST(a_token_gives_back_its_records) {
  struct token_key key = new_key();
  struct token_ring ring = ring_on(&key, 0);
  struct token token = {.records = {record_for(1, TOKEN_MAX_COVERS), record_for(2, 1)}, .count = 2};
  uint8_t sealed[TOKEN_SIZE];
  assert_ok(token_seal(&ring, &token, sealed));
  struct token opened;
  token_open(&ring, span_of(sealed, TOKEN_SIZE), &opened);
  const struct token_record *record = token_find(&opened, 1);
  assert_true(opened.count == 2 && token_find(&opened, 3) == NULL && record != NULL);
  assert_true(record->tree_size == UINT64_MAX - 1 && record->counter == 9);
  assert_true(record->cover_count == TOKEN_MAX_COVERS && record->covers[4].whole_chain);
  assert_true(record->covers[4].tag == 4 && record->covers[4].value == ~4U);
  ck_assert_mem_eq(record->seed, token.records[0].seed, TOKEN_SEED_SIZE);
}

START_TEST(two_seals_of_one_token_look_unrelated) {
  struct token_key key = new_key();
  struct token_ring ring = ring_on(&key, 0);
  struct token token = {.records = {record_for(1, 1)}, .count = 1};
  uint8_t first[TOKEN_SIZE];
  uint8_t second[TOKEN_SIZE];
  assert_ok(token_seal(&ring, &token, first));
  assert_ok(token_seal(&ring, &token, second));
  size_t equal = 0;
  for (size_t i = 0; i < TOKEN_SIZE; i++) {
    equal += first[i] == second[i];
  }
  ck_assert_uint_lt(equal, 16);
}

START_TEST(an_altered_token_does_not_open) {
  struct token_key key = new_key();
  struct token_ring ring = ring_on(&key, 0);
  uint8_t sealed[TOKEN_SIZE];
  seal_one(&ring, sealed);
  for (size_t i = 0; i < TOKEN_SIZE; i++) {
    assert_true(!opens(ring, sealed, i));
    sealed[i] ^= 0x10;
    assert_true(!opens(ring, sealed, TOKEN_SIZE));
    sealed[i] ^= 0x10;
  }
  struct token_key other = new_key();
  assert_true(opens(ring, sealed, TOKEN_SIZE) && !opens(ring_on(&other, 0), sealed, TOKEN_SIZE));
  assert_true(ERR_peek_error() == 0);
}

START_TEST(records_that_do_not_fit_are_left_out) {
  struct token token = {0};
  for (uint16_t id = 1; id <= 9; id++) {
    struct token_record record = record_for(id, id <= 2 ? TOKEN_MAX_COVERS : 1);
    token_add(&token, &record);
  }
  assert_true(token.count == 2 && token_find(&token, 1) != NULL && token_find(&token, 3) != NULL);
  assert_true(!token_record_cover(&token.records[0], (struct token_cover){false, 99, 0}));
  assert_true(token_record_cover(&token.records[0], (struct token_cover){false, 1, 5}));
  assert_true(token.records[0].covers[1].value == 5);
}

START_TEST(keys_rotate_daily_and_old_ones_are_forgotten) {
  struct token_key key = new_key();
  struct token_ring fifth = ring_on(&key, 5);
  struct token_ring sixth = ring_on(&key, 6);
  assert_true(!hash_equal(&fifth.keys[0], &sixth.keys[0]));
  uint8_t sealed[TOKEN_SIZE];
  seal_one(&fifth, sealed);
  for (int day = 0; day < 30; day++) {
    bool kept = day >= 4 && day <= 5 + TOKEN_KEY_DAYS_KEPT;
    assert_true(opens(ring_on(&key, day), sealed, TOKEN_SIZE) == kept);
  }
}

START_TEST(a_copy_of_the_key_file_stays_in_step) {
  const struct scratch_path path = scratch_path("token.key");
  struct token_key copy;
  struct token_key rotated;
  struct stat info;
  assert_ok(token_key_maintain(path.text, TODAY, NULL));
  assert_true(stat(path.text, &info) == 0 && (info.st_mode & 0777) == 0600);
  assert_ok(token_key_load(path.text, &copy, NULL));

  assert_true(chmod(path.text, 0640) == 0);
  assert_ok(token_key_maintain(path.text, TODAY + 100 * DAY_MS, NULL));
  assert_true(stat(path.text, &info) == 0 && (info.st_mode & 0777) == 0640);
  assert_ok(token_key_load(path.text, &rotated, NULL));
  assert_true(rotated.day == copy.day + 100 - TOKEN_KEY_DAYS_KEPT);

  uint8_t sealed[TOKEN_SIZE];
  struct token_ring ring = ring_on(&copy, 100);
  seal_one(&ring, sealed);
  assert_true(opens(ring_on(&rotated, 100), sealed, TOKEN_SIZE));
  ring = ring_on(&copy, 0);
  seal_one(&ring, sealed);
  assert_true(!opens(ring_on(&rotated, 0), sealed, TOKEN_SIZE));
}

Suite *token_suite(void) {
  Suite *suite = suite_create("token");
  TCase *tests = add_case(suite, "token");
  tcase_add_test(tests, a_token_gives_back_its_records);
  tcase_add_test(tests, two_seals_of_one_token_look_unrelated);
  tcase_add_test(tests, an_altered_token_does_not_open);
  tcase_add_test(tests, records_that_do_not_fit_are_left_out);
  tcase_add_test(tests, keys_rotate_daily_and_old_ones_are_forgotten);
  tcase_add_test(tests, a_copy_of_the_key_file_stays_in_step);
  return suite;
}
