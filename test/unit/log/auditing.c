/* issue-token and the three endpoints behind it. */
#include <inttypes.h>

#include "base/encoding.h"
#include "proof/messages/get_certificates.h"
#include "unit/log/fixture.h"

static struct http_reply try_certificates(const char *token, const char *name, const char *rest) {
  return get("/get-certificates?bearer_token=%s&reference_id=%s%s", token, name, rest);
}

static struct get_certificates_response certificates(const char *token, const char *rest) {
  struct http_reply reply = try_certificates(token, "example.com", rest);
  assert_reply(reply, 200, "");
  struct get_certificates_response page;
  assert_ok(get_certificates_response_decode(reply.body, *rest != '\0', &fx.arena, &page, NULL));
  return page;
}

START_TEST(a_token_needs_a_trusted_chain_and_its_key) {
  const struct test_cert *stranger =
      test_pki_issue(fx.pki, (struct test_cert_options){"example.com", .self_signed = true});
  struct writer w = {0};
  test_write_issue_token(&w, fx.log->info, stranger, stranger->identity.key);
  assert_reply(post("/issue-token", &w), 403, "");
  test_write_issue_token(&w, fx.log->info, leaf("example.com", 0), stranger->identity.key);
  assert_reply(post("/issue-token", &w), 403, "signature");
  write_u8(&w, 0);
  assert_reply(post("/issue-token", &w), 400, "");
}
END_TEST

START_TEST(a_token_outlives_revocation_but_not_its_chain) {
  const struct test_cert *cert = leaf("example.com", 1);
  const char *token = audit_token(cert);
  assert_reply(try_certificates(submit(cert).token, "example.com", ""), 401, "issue-token");
  assert_reply(revoke_by_key(cert), 204, "");
  fx.now += DAY_MS;
  assert_reply(try_certificates(token, "example.com", ""), 200, "");
  fx.now++;
  assert_reply(try_certificates(token, "example.com", ""), 401, "expired");
  assert_reply(get("/get-revocations?bearer_token=%s&reference_id=0", token), 401, "expired");
  assert_reply(get("/get-subdomains?bearer_token=%s&reference_id=0&position=0", token), 401,
               "expired");
}
END_TEST

START_TEST(a_token_covers_its_names_their_subdomains_and_their_parents) {
  const char *token = audit_token(leaf("shop.example.com,*.example.net,192.0.2.1,2001:db8::1", 0));
  static const char *const inside[] = {"shop.example.com", "A.b.Shop.example.com.",
                                       "example.com",      "x.example.net",
                                       "192.0.2.1",        "2001:db8::1"};
  static const char *const outside[] = {"www.example.com", "myshop.example.com", "com",
                                        "192.0.2.10"};
  for (size_t i = 0; i < COUNT_OF(inside); i++) {
    assert_reply(try_certificates(token, inside[i], ""), 200, "");
  }
  for (size_t i = 0; i < COUNT_OF(outside); i++) {
    assert_reply(try_certificates(token, outside[i], ""), 403, "scope");
  }
  assert_reply(try_certificates(token, "a..b", ""), 400, "reference_id");
  assert_reply(get("/get-revocations?bearer_token=%s&reference_id=4", token), 403, "offset 4");
}
END_TEST

START_TEST(certificates_come_in_pages_that_rebuild_the_subtree) {
  const char *token = audit_token(leaf("example.com", 0));
  ck_assert_uint_eq(certificates(token, "").leaf_count, 0);
  for (size_t i = 0; i < 260; i++) {
    submit_quickly(leaf("example.com", i < 3 ? 1 : 0));
  }
  sequence(5);
  ck_assert_uint_eq(next_state(token).exclusions.first_valid, 3);
  ck_assert_uint_eq(certificates(token, "").before.size, 0); /* old entries still show them */
  sequence(23);
  struct get_certificates_response pages[] = {certificates(token, ""),
                                              certificates(token, "&start=258")};
  struct full_subtrees tree = pages[0].before;
  assert_true(tree.size == 3 && pages[0].leaf_count == 255 && pages[1].leaf_count == 2);
  for (size_t page = 0; page < COUNT_OF(pages); page++) {
    for (size_t i = 0; i < pages[page].leaf_count; i++) {
      struct hash hash;
      assert_ok(chain_hash(&pages[page].leaves[i], &hash));
      assert_ok(full_subtrees_append(&tree, &hash, NULL));
    }
  }
  struct hash root = full_subtrees_root(&tree);
  struct domain_certificates state = next_state(token);
  assert_true(hash_equal(&root, &state.root));
  ck_assert_uint_eq(certificates(token, "&start=260").leaf_count, 0);
  assert_reply(try_certificates(token, "example.com", "&start=261"), 404, "beyond");
  assert_reply(try_certificates(token, "example.com", "&start=2"), 410, "pruned");
}
END_TEST

static void submit_subdomains(size_t first, size_t count) {
  struct writer names = {0};
  for (size_t i = first; i < first + count; i++) {
    write_text(&names, "%sn%zu.%sexample.com", i == first ? "" : ",", i, i % 2 == 0 ? "" : "a.b.");
  }
  submit_quickly(leaf(writer_string(&names), 0));
  writer_free(&names);
}

START_TEST(subdomains_come_in_pages_by_start_or_by_path) {
  const char *token = audit_token(leaf("example.com", 0));
  test_log_fill(fx.log, 0, 200);
  sequence(1);
  ck_assert_uint_eq(subdomains(token, "").count, 0);
  submit_quickly(leaf("example.com,example.net", 0));
  submit_subdomains(0, 255);
  submit_subdomains(255, 44);
  ck_assert_uint_eq(subdomains(token, "").count, 0);
  sequence(1);
  struct get_subdomains_response first = subdomains(token, "");
  ck_assert_uint_eq(first.count, 255);
  struct hash last = search_key_path(&first.subdomains[254].key);
  struct get_subdomains_response by_path =
      subdomains(token, arena_printf(&fx.arena, "after=%s", hash_hex(&last).text));
  struct get_subdomains_response by_start = subdomains(token, "start=256");
  assert_true(by_path.count == 45 && by_start.count == 44);
  ck_assert_str_eq(by_path.subdomains[1].key.text, by_start.subdomains[0].key.text);
  ck_assert_uint_eq(subdomains(token, "start=1000").count, 0);
}
END_TEST

START_TEST(a_scope_lists_one_name) {
  const char *token = audit_token(leaf("www.example.com,localhost", 0));
  submit_quickly(leaf("*.example.com,a.www.example.com", 0));
  sequence(1);
  ck_assert_uint_eq(subdomains(token, "scope=exact").count, 0);
  struct get_subdomains_response parent = subdomains(token, "scope=parent");
  assert_true(parent.count == 1);
  ck_assert_str_eq(parent.subdomains[0].key.text, "com.example.");
  static const struct {
    const char *query;
    int code;
    const char *cause;
  } refused[] = {
      {"reference_id=0&position=1&scope=all", 400, "scope"},
      {"reference_id=1&position=1&scope=parent", 400, "no parent"},
      {"reference_id=0&position=1&after=00", 400, "after"},
      {"reference_id=0&position=1&after=00&start=1", 400, "not both"},
      {"reference_id=0", 400, "position"},
      {"reference_id=0&position=2", 404, "no entry"},
  };
  for (size_t i = 0; i < COUNT_OF(refused); i++) {
    assert_reply(get("/get-subdomains?bearer_token=%s&%s", token, refused[i].query),
                 refused[i].code, refused[i].cause);
  }
}
END_TEST

static struct get_revocations_response revocations(const char *token, const char *rest) {
  struct get_revocations_response page;
  struct http_reply reply = get("/get-revocations?bearer_token=%s&reference_id=0%s", token, rest);
  assert_ok(get_revocations_response_decode(reply.body, &fx.arena, &page, NULL));
  return page;
}

START_TEST(no_revocation_is_missed_when_the_list_changes_between_pages) {
  const struct test_cert *first = leaf("example.com", 0);
  const char *token = audit_token(first);
  submit_quickly(first);
  struct test_revoked revoked[20];
  for (size_t i = 0; i < COUNT_OF(revoked); i++) {
    revoked[i] = (struct test_revoked){leaf("example.com", 0), 0};
    submit_quickly(revoked[i].cert);
  }
  struct span crl = test_pki_crl(
      fx.pki, (struct test_crl_options){.revoked = revoked, .count = 19, .strangers = 3000});
  assert_reply(revoke_by_ca(REVOCATION_CRL, crl, NULL), 204, "");
  assert_reply(revoke_by_key(revoked[19].cert), 204, "");
  struct get_revocations_response page = revocations(token, "");
  assert_true(page.has_next && span_equal(page.revocations[0].data, crl));

  assert_reply(revoke_by_key(first), 204, "");
  ck_assert_uint_eq(revocations(token, "").count, 0);
  struct get_revocations_response rest =
      revocations(token, arena_printf(&fx.arena, "&page=%" PRIu32, page.next));
  assert_true(!rest.has_next && page.count + rest.count == COUNT_OF(revoked));
  assert_true(rest.revocations[rest.count - 1].type == REVOCATION_KEY_HOLDER);
}
END_TEST

Suite *auditing_suite(void) {
  Suite *suite = suite_create("auditing");
  TCase *tests = add_log_case(suite, "auditing");
  tcase_add_test(tests, a_token_needs_a_trusted_chain_and_its_key);
  tcase_add_test(tests, a_token_outlives_revocation_but_not_its_chain);
  tcase_add_test(tests, a_token_covers_its_names_their_subdomains_and_their_parents);
  tcase_add_test(tests, certificates_come_in_pages_that_rebuild_the_subtree);
  tcase_add_test(tests, subdomains_come_in_pages_by_start_or_by_path);
  tcase_add_test(tests, a_scope_lists_one_name);
  tcase_add_test(tests, no_revocation_is_missed_when_the_list_changes_between_pages);
  return suite;
}
