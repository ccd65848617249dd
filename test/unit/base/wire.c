/* The reader, the writer and the arena. */
#include "base/wire.h"
#include "unit/base/suites.h"

START_TEST(what_is_written_reads_back) {
  struct writer w = {0};
  write_u16(&w, 0x0102);
  struct length_mark mark = write_length_begin(&w, 3);
  write_opaque(&w, 1, span_from_string("abc"));
  write_length_end(&w, mark);
  assert_ok(writer_finish(&w, NULL));
  assert_true(span_equal(writer_span(&w), span_of("\1\2\0\0\4\3abc", 9)));

  struct reader r = reader_of(writer_span(&w), NULL);
  ck_assert_uint_eq(read_u16(&r), 0x0102);
  ck_assert_uint_eq(read_opaque(&r, 3).len, 4);
  assert_ok(reader_finish(&r, "message", NULL));
  writer_free(&w);
}
END_TEST

START_TEST(a_reader_names_its_first_failure) {
  struct error err;
  struct reader r = reader_of(span_of("\5ab", 3), NULL);
  reader_field(&r, "name");
  ck_assert_uint_eq(read_opaque(&r, 1).len, 0);
  reader_field(&r, "later");
  ck_assert_uint_eq(read_u8(&r), 0);
  assert_status(reader_finish(&r, "message", &err), STATUS_MALFORMED);
  ck_assert_str_eq(err.text, "message: name: truncated");
}
END_TEST

START_TEST(leftover_bytes_are_an_error) {
  struct reader r = reader_of(span_of("\1\2", 2), NULL);
  assert_true(read_bool(&r));
  assert_status(reader_finish(&r, "message", NULL), STATUS_MALFORMED);
}
END_TEST

START_TEST(a_count_cannot_ask_for_more_than_the_input_holds) {
  struct arena arena = {0};
  struct reader r = reader_of(span_of("\xff\xff\xff\xff..", 6), &arena);
  size_t count = 1;
  read_array(&r, 4, 1, 4096, &count);
  ck_assert_uint_eq(count, 0);
  assert_status(r.status, STATUS_MALFORMED);
  arena_free(&arena);
}
END_TEST

START_TEST(a_writer_stays_failed) {
  struct writer w = {0};
  write_u8(&w, 256);
  write_u8(&w, 1);
  ck_assert_uint_eq(w.len, 0);
  assert_status(writer_finish(&w, NULL), STATUS_TOO_LARGE);
  writer_free(&w);
}
END_TEST

START_TEST(a_growing_array_keeps_its_elements) {
  struct arena arena = {0};
  size_t *array = NULL;
  for (size_t i = 0; i < 5000; i++) {
    array = arena_grow(&arena, array, i, sizeof(*array));
    array[i] = i;
  }
  for (size_t i = 0; i < 5000; i++) {
    assert_true(array[i] == i);
  }
  assert_true(arena_alloc(&arena, SIZE_MAX / 2, 4) == NULL);
  arena_free(&arena);
}
END_TEST

Suite *wire_suite(void) {
  Suite *suite = suite_create("wire");
  TCase *tcase = add_case(suite, "wire");
  tcase_add_test(tcase, what_is_written_reads_back);
  tcase_add_test(tcase, a_reader_names_its_first_failure);
  tcase_add_test(tcase, leftover_bytes_are_an_error);
  tcase_add_test(tcase, a_count_cannot_ask_for_more_than_the_input_holds);
  tcase_add_test(tcase, a_writer_stays_failed);
  tcase_add_test(tcase, a_growing_array_keeps_its_elements);
  return suite;
}
