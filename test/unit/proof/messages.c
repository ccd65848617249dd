/* Messages outside the proof itself, and the choice of reference ids. */
#include "proof/messages/hello.h"
#include "proof/reference.h"
#include "support/proof_vectors.h"
#include "unit/proof/suites.h"

static struct arena arena;

START_TEST(requests_match_the_vectors) {
  size_t i = 0;
  json_t *vector = NULL;
  json_array_foreach (vector_get(proof_vectors()->document, "requests"), i, vector) {
    struct span bytes = vector_hex(vector, "bytes", &arena);
    struct transparency_request request;
    assert_ok(transparency_request_decode(bytes, &arena, &request, NULL));
    const struct supported_log *log = transparency_request_find(&request, 7);
    assert_true(log->head_type == (i == 0 ? HEAD_STANDARD : HEAD_PROVISIONAL));
    assert_true(log->tree_size == (i == 0 ? 11 : 0));
    assert_true(span_equal(request.bearer_token, span_from_string(i == 0 ? "" : "tttt")));
    struct writer encoded = {0};
    transparency_request_write(&encoded, &request);
    assert_true(span_equal(writer_span(&encoded), bytes));
    writer_free(&encoded);
    for (size_t len = 0; len < bytes.len; len++) {
      assert_status(transparency_request_decode(span_of(bytes.data, len), &arena, &request, NULL),
                    STATUS_MALFORMED);
    }
  }
  ck_assert_uint_eq(i, 2);
}
END_TEST

START_TEST(advertised_logs_must_ascend) {
  struct transparency_request request;
  struct error err;
  assert_status(transparency_request_decode(span_of("\2\0\7\2\0\7\2\0", 8), &arena, &request, &err),
                STATUS_MALFORMED);
  ck_assert_str_eq(err.text, "TransparencyRequest: supported: ids are not ascending");
}
END_TEST

START_TEST(the_configuration_matches_the_vectors) {
  const json_t *vector = vector_get(proof_vectors()->document, "log");
  struct writer encoded = {0};
  configuration_write(&encoded, &proof_vectors()->log);
  assert_true(span_equal(writer_span(&encoded), vector_hex(vector, "configuration", &arena)));
  writer_free(&encoded);
}
END_TEST

static void assert_ids(const struct reference_ids *ids, const char *expected, size_t count) {
  assert_true(span_equal(reference_ids_span(ids), span_of(expected, count)));
}

START_TEST(a_server_covers_the_best_match_or_everything) {
  const char *const entries[] = {"*.a.com", "not a name", "www.a.com", "a.com", "192.0.2.1"};
  struct identifier list[COUNT_OF(entries)];
  for (size_t i = 0; i < COUNT_OF(entries); i++) {
    identifier_from_text(entries[i], &list[i]);
  }
  struct certificate_names names = {list, COUNT_OF(list)};
  struct reference_ids ids;
  struct identifier host;
  reference_ids_for_host(&names, &list[2], &ids);
  assert_ids(&ids, "\2", 1);
  assert_true(identifier_from_text("mail.a.com", &host));
  reference_ids_for_host(&names, &host, &ids);
  assert_ids(&ids, "\0", 1);
  assert_true(identifier_from_text("b.com", &host));
  reference_ids_for_host(&names, &host, &ids);
  assert_ids(&ids, "\0\2\3\4", 4);
  reference_ids_for_log(&names, &ids);
  assert_ids(&ids, "\0\2\4", 3);
}
END_TEST

START_TEST(exclusions_may_only_grow) {
  const struct exclusions earlier = {2, (uint32_t[]){4}, 1};
  assert_true(exclusions_cover(&(struct exclusions){5}, &earlier));
  assert_true(exclusions_cover(&(struct exclusions){1, (uint32_t[]){1, 4}, 2}, &earlier));
  assert_true(!exclusions_cover(&(struct exclusions){4}, &earlier));
  assert_true(!exclusions_cover(&(struct exclusions){1, (uint32_t[]){4}, 1}, &earlier));
  assert_true(exclusions_valid(&earlier, 5));
  assert_true(!exclusions_valid(&earlier, 4));
  assert_true(!exclusions_valid(&(struct exclusions){6}, 5));
  assert_true(!exclusions_valid(&(struct exclusions){2, (uint32_t[]){1}, 1}, 5));
  assert_true(!exclusions_valid(&(struct exclusions){0, (uint32_t[]){3, 3}, 2}, 5));
}
END_TEST

Suite *messages_suite(void) {
  Suite *suite = suite_create("messages");
  TCase *tcase = add_case(suite, "messages");
  tcase_add_test(tcase, requests_match_the_vectors);
  tcase_add_test(tcase, advertised_logs_must_ascend);
  tcase_add_test(tcase, the_configuration_matches_the_vectors);
  tcase_add_test(tcase, a_server_covers_the_best_match_or_everything);
  tcase_add_test(tcase, exclusions_may_only_grow);
  return suite;
}
