/* Text decoding and escaping, hex, base64 and durations. */
#include "base/text.h"
#include "base/clock.h"
#include "base/encoding.h"
#include "support/random.h"
#include "unit/base/suites.h"

#define BYTES(literal) span_of(literal, sizeof(literal) - 1)

START_TEST(saved_forms_decode_alike) {
  const struct span forms[] = {
      BYTES("a\xc3\xa9\nb"),
      BYTES("\xef\xbb\xbf"
            "a\xc3\xa9\r\n\xef\xbb\xbf"
            "b"),
      BYTES("a\xc3\xa9\rb"),
      BYTES("\xff\xfe"
            "a\0\xe9\0\r\0\n\0b\0"),
      BYTES("\0a\0\xe9\0\n\0b"),
  };
  for (size_t i = 0; i < COUNT_OF(forms); i++) {
    struct writer out = {0};
    assert_ok(text_decode(forms[i], &out, NULL));
    ck_assert_str_eq(writer_string(&out), "a\xc3\xa9\nb");
    writer_free(&out);
  }
}
END_TEST

START_TEST(what_is_not_text_is_refused) {
  struct writer out = {0};
  assert_status(text_decode(BYTES("ab\0c"), &out, NULL), STATUS_MALFORMED);
  assert_status(text_decode(BYTES("\xff\xfe"
                                  "a\0b"),
                            &out, NULL),
                STATUS_MALFORMED);
  assert_status(text_decode(BYTES("\xff\xfe\0\xd8"
                                  "a\0"),
                            &out, NULL),
                STATUS_MALFORMED);
  writer_free(&out);
}
END_TEST

START_TEST(foreign_text_cannot_act_on_a_terminal) {
  char out[64];
  ck_assert_str_eq(text_printable(BYTES("\x1b[2J\n\xc3\xa9\xff\xe2\x80\xae"), out, sizeof(out)),
                   "\\x1b[2J\\x0a\xc3\xa9\\xff\\xe2\\x80\\xae");
  ck_assert_str_eq(text_printable(BYTES("ab\xc3\xa9"), out, 4), "ab");

  struct error err;
  error_set(&err, STATUS_IO, "%s", "x\ry");
  error_add_context(&err, "file");
  ck_assert_str_eq(err.text, "file: x\\x0dy");
}
END_TEST

START_TEST(encodings_round_trip) {
  const struct {
    void (*encode)(struct writer *, struct span);
    enum status (*decode)(struct span, struct writer *);
  } codecs[] = {
      {write_hex, hex_decode}, {write_base64, base64_decode}, {write_base64url, base64url_decode}};
  struct random rng = {1};
  for (size_t round = 0; round < 300; round++) {
    uint8_t data[100];
    random_fill(&rng, data, sizeof(data));
    struct writer text = {0};
    struct writer back = {0};
    codecs[round % 3].encode(&text, span_of(data, round / 3));
    assert_ok(codecs[round % 3].decode(writer_span(&text), &back));
    assert_true(span_equal(writer_span(&back), span_of(data, round / 3)));
    writer_free(&text);
    writer_free(&back);
  }
}
END_TEST

START_TEST(base64_is_strict_but_allows_line_breaks) {
  const char *const bad[] = {
      "A", "AA=A", "====", "AB==", "A-_A", "AA==AA==", "AAAA----", "AAA\x80"};
  struct writer out = {0};
  for (size_t i = 0; i < COUNT_OF(bad); i++) {
    assert_status(base64_decode(span_from_string(bad[i]), &out), STATUS_MALFORMED);
    ck_assert_uint_eq(out.len, 0);
  }
  assert_ok(base64_decode(BYTES("YW\r\nJj\n"), &out));
  ck_assert_str_eq(writer_string(&out), "abc");
  writer_free(&out);
}
END_TEST

START_TEST(durations_need_a_unit) {
  uint64_t duration = 0;
  assert_ok(duration_parse("1h30m", &duration, NULL));
  ck_assert_uint_eq(duration, 90 * MINUTE_MS);
  ck_assert_str_eq(duration_text(duration).text, "1h30m");
  assert_ok(duration_parse("250ms", &duration, NULL));
  ck_assert_uint_eq(duration, 250);
  const char *const bad[] = {"", "5", "h", "-1s", "1.5h", "1 s", "1w"};
  for (size_t i = 0; i < COUNT_OF(bad); i++) {
    assert_status(duration_parse(bad[i], &duration, NULL), STATUS_MALFORMED);
  }
  assert_status(duration_parse("99999999999999999999d", &duration, NULL), STATUS_TOO_LARGE);
}
END_TEST

START_TEST(each_status_has_its_own_name_and_sentence) {
  for (enum status a = 0; a < STATUS_COUNT; a++) {
    for (enum status b = 0; b < a; b++) {
      assert_true(strcmp(status_name(a), status_name(b)) != 0);
      assert_true(strcmp(status_text(a), status_text(b)) != 0);
    }
  }
}
END_TEST

Suite *text_suite(void) {
  Suite *suite = suite_create("text");
  TCase *tcase = add_case(suite, "text");
  tcase_add_test(tcase, saved_forms_decode_alike);
  tcase_add_test(tcase, what_is_not_text_is_refused);
  tcase_add_test(tcase, foreign_text_cannot_act_on_a_terminal);
  tcase_add_test(tcase, encodings_round_trip);
  tcase_add_test(tcase, base64_is_strict_but_allows_line_breaks);
  tcase_add_test(tcase, durations_need_a_unit);
  tcase_add_test(tcase, each_status_has_its_own_name_and_sentence);
  return suite;
}
