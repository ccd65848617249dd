/* Each way in which a log can hide something is caught, for its exact reason. */
#include "pki/leaf_signature.h"
#include "unit/monitor/fixture.h"

#define SUB "a." OWN_NAME

static const char *const bucket[] = {OWN_NAME,      SUB,        "b." OWN_NAME, "c." OWN_NAME,
                                     "d." OWN_NAME, "x.y." SUB, "z." SUB};

/* Several pages of the operator's own names, among strangers. */
static void fill_bucket(void) {
  for (size_t i = 1; i < COUNT_OF(bucket); i++) {
    scripted_add(scripted, ISSUE(.names = bucket[i], .key = own->identity.key));
  }
  add_rogue("example.com, mail.example.com, example.org, example.net, other.test");
}

static void lie(enum fault fault, const char *victim) {
  scripted->fault = fault;
  scripted->victim = victim;
}

static void exclude(const char *name, uint32_t position) {
  struct scripted_name *subtree = scripted_name(scripted, name);
  subtree->invalid[subtree->invalid_count++] = position;
}

START_TEST(a_hidden_subdomain_is_caught_wherever_it_lies) {
  fill_bucket();
  sequence();
  lie(FAULT_HIDE_NAME, bucket[_i]);
  assert_round("listing_incomplete(shop.example.com)");
}
END_TEST

static const struct {
  enum fault fault;
  const char *victim;
  const char *findings;
} listing_lies[] = {
    {FAULT_HIDE_PAGE, NULL, "listing_incomplete(shop.example.com)"},
    {FAULT_END_EARLY, NULL, "listing_incomplete(shop.example.com)"},
    {FAULT_HIDE_BUCKET, NULL, "listing_incomplete(shop.example.com)"},
    {FAULT_HIDE_NAME, "example.com", "listing_incomplete(example.com)"},
    {FAULT_REPEAT_PAGE, NULL, "listing_out_of_scope(shop.example.com)"},
    {FAULT_LIST_STRANGER, "example.org", "listing_out_of_scope(shop.example.com)"},
    {FAULT_REFUSE_LISTING, NULL, "entry_withheld(example.com) entry_withheld(shop.example.com)"},
    {FAULT_GARBAGE, NULL, "malformed(example.com) malformed(shop.example.com)"},
};

START_TEST(a_wrong_listing_is_reported_once_and_asked_for_again) {
  assert_round("");
  fill_bucket();
  sequence();
  lie(listing_lies[_i].fault, listing_lies[_i].victim);
  assert_round(listing_lies[_i].findings);
  assert_round("");
  assert_true(outcome.misbehaving_logs == 1);
  lie(FAULT_NONE, NULL);
  assert_round("");
  assert_true(outcome.misbehaving_logs == 0);
}
END_TEST

START_TEST(a_bucket_of_one_leaf_cannot_pass_for_empty) {
  add_rogue("example.org");
  sequence();
  lie(FAULT_HIDE_BUCKET, NULL);
  assert_round("listing_incomplete(shop.example.com)");
}
END_TEST

static const struct {
  enum fault fault;
  const char *findings;
} leaf_lies[] = {
    {FAULT_HIDE_LEAF, "leaf_withheld(shop.example.com) unexpected(a.shop.example.com)"},
    {FAULT_REFUSE_LEAVES, "leaf_withheld(shop.example.com) unexpected(a.shop.example.com)"},
    {FAULT_SKIP_LEAVES, "leaf_withheld(shop.example.com) unexpected(a.shop.example.com)"},
    {FAULT_SWAP_LEAF, "leaf_mismatch(shop.example.com) unexpected(a.shop.example.com)"},
};

/* Each lie is told on a first run, and to a monitor that has retained the subtree. */
START_TEST(a_hidden_leaf_is_caught_and_hides_no_other) {
  if (_i % 2 == 0) {
    sequence();
    assert_round("");
  }
  add_rogue(OWN_NAME);
  add_rogue(SUB);
  now += DAY_MS;
  sequence();
  lie(leaf_lies[_i / 2].fault, OWN_NAME);
  assert_round(leaf_lies[_i / 2].findings);
  lie(FAULT_NONE, NULL);
  assert_round("unexpected(shop.example.com)");
}
END_TEST

START_TEST(a_withheld_leaf_does_not_blind_the_monitor_to_later_entries) {
  add_rogue(OWN_NAME);
  sequence();
  lie(FAULT_HIDE_LEAF, OWN_NAME);
  assert_round("leaf_withheld(shop.example.com)");
  add_rogue(SUB);
  sequence();
  assert_round("unexpected(a.shop.example.com)");
  assert_true(outcome.misbehaving_logs == 1);
}
END_TEST

START_TEST(a_leaf_revoked_before_its_first_entry_is_still_owed) {
  assert_round("");
  add_rogue(SUB);
  scripted_name(scripted, SUB)->first_valid = 1;
  sequence();
  lie(FAULT_SKIP_LEAVES, SUB);
  assert_round("leaf_withheld(a.shop.example.com)");
  lie(FAULT_NONE, NULL);
  assert_round("revoked(a.shop.example.com)");
}
END_TEST

START_TEST(a_name_made_anew_owes_all_its_leaves) {
  scripted_add(scripted, ISSUE(.names = SUB, .key = own->identity.key, .not_after = now + DAY_MS));
  sequence();
  assert_round("");
  scripted_name(scripted, SUB)->size = 0;
  add_rogue(SUB);
  scripted_name(scripted, SUB)->first_valid = 1;
  sequence();
  assert_round("revoked(a.shop.example.com)");
}
END_TEST

START_TEST(an_impossible_time_is_the_logs_fault) {
  scripted->entries[0].entry.timestamp = UINT64_MAX;
  assert_round("malformed()");
}
END_TEST

START_TEST(a_chain_in_only_one_entry_is_found) {
  sequence();
  assert_round("");
  add_rogue(OWN_NAME);
  add_rogue(SUB);
  sequence();
  scripted_name(scripted, OWN_NAME)->size--;
  scripted_name(scripted, SUB)->size--;
  sequence();
  assert_round("name_dropped(a.shop.example.com) subtree_shrank(shop.example.com) "
               "unexpected(a.shop.example.com) unexpected(shop.example.com)");
  assert_round("");
}
END_TEST

START_TEST(an_entry_left_out_of_get_tree_is_caught) {
  sequence();
  assert_round("");
  add_rogue(OWN_NAME);
  sequence();
  scripted_name(scripted, OWN_NAME)->size--;
  sequence();
  lie(FAULT_SKIP_ENTRIES, NULL);
  assert_round("entries_missed() entry_withheld()");
}
END_TEST

START_TEST(a_rewritten_subtree_is_caught) {
  sequence();
  assert_round("");
  scripted_name(scripted, OWN_NAME)->size = 0;
  add_rogue(OWN_NAME);
  if (_i == 1) {
    scripted_add(scripted, own);
  }
  sequence();
  assert_round("subtree_rewritten(shop.example.com) unexpected(shop.example.com)");
}
END_TEST

START_TEST(a_revocation_left_out_of_the_listing_is_caught) {
  scripted_name(scripted, OWN_NAME)->first_valid = 1;
  sequence();
  lie(FAULT_HIDE_EXCLUSIONS, OWN_NAME);
  assert_round("listing_mismatch(shop.example.com)");
}
END_TEST

START_TEST(a_revocation_that_is_withdrawn_is_caught) {
  struct scripted_name *name = scripted_name(scripted, OWN_NAME);
  const struct test_cert *stolen = ISSUE(.names = OWN_NAME, .key = own->identity.key);
  scripted_add(scripted, stolen);
  exclude(OWN_NAME, 1);
  scripted->revocation = (struct revocation){REVOCATION_CRL, {0}, test_pki_crl_for(pki, stolen)};
  sequence();
  assert_round("");
  if (_i == 0) {
    name->invalid_count = 0;
  } else {
    scripted_add(scripted, stolen);
  }
  sequence();
  exclude(OWN_NAME, name->size - 1);
  sequence();
  assert_round("unrevoked(shop.example.com)");
}
END_TEST

static struct revocation holders_revocation(const struct test_cert *cert, EVP_PKEY *key) {
  struct hash leaf = hash_of(cert->identity.chain.certificates[0]);
  struct writer out = {0};
  assert_ok(pki_leaf_sign(key, PKI_CONTEXT_REVOKE, hash_span(&leaf), &out, NULL));
  struct span signature = span_of(arena_copy(&pki->arena, out.data, out.len, 1), out.len);
  writer_free(&out);
  return (struct revocation){REVOCATION_KEY_HOLDER, cert->identity.chain, signature};
}

enum {
  SOUND_EVIDENCE = 4,
  ALL_EVIDENCE = 8
};

START_TEST(an_exclusion_needs_its_revocation) {
  const struct test_cert *cert = ISSUE(.names = OWN_NAME, .key = own->identity.key);
  struct test_revoked entry = {cert, 0};
  const struct test_cert *twin = ISSUE(.ca = true, .common_name = "Test CA 2");
  const struct revocation evidence[ALL_EVIDENCE] = {
      {REVOCATION_CRL, {0}, test_pki_crl_for(pki, cert)},
      {REVOCATION_CRL, pki->root->identity.chain, test_pki_crl_for(pki, pki->intermediate)},
      {REVOCATION_OCSP, {0}, test_pki_ocsp(pki, entry, 1, NULL)},
      holders_revocation(cert, cert->identity.key),
      {0},
      {REVOCATION_CRL, {0}, test_pki_crl_for(pki, own)},
      {REVOCATION_CRL, twin->identity.chain,
       test_pki_crl(pki, (struct test_crl_options){twin, &entry, 1})},
      holders_revocation(cert, twin->identity.key),
  };
  scripted->revocation = evidence[_i];
  scripted_add(scripted, cert);
  exclude(OWN_NAME, 1);
  sequence();
  assert_round("");
  sequence();
  sequence();
  assert_round(_i < SOUND_EVIDENCE ? "" : "revocation_withheld(shop.example.com)");
}
END_TEST

START_TEST(exclusions_past_the_end_are_caught) {
  exclude(OWN_NAME, 1);
  sequence();
  assert_round("bad_subtree(shop.example.com)");
}
END_TEST

START_TEST(a_rollback_and_a_fork_are_told_apart) {
  sequence();
  sequence();
  assert_round("");
  scripted->size--;
  for (int i = 0; i < 2 * _i; i++) {
    sequence();
  }
  assert_round(_i == 0 ? "rollback()" : "fork()");
  assert_round("");
  assert_true(outcome.misbehaving_logs == 1);
}
END_TEST

START_TEST(a_frozen_log_is_reported_and_still_checked) {
  add_rogue(SUB);
  sequence();
  now += DAY_MS + 1;
  assert_round("stale() unexpected(a.shop.example.com)");
}
END_TEST

START_TEST(another_key_is_not_believed) {
  EVP_PKEY_free(scripted->key);
  assert_ok(suite_generate_key(SUITE_ED25519, &scripted->key, NULL));
  assert_round("bad_head_signature()");
}
END_TEST

Suite *lies_suite(void) {
  Suite *suite = suite_create("lies");
  TCase *tests = add_monitor_case(suite, "lies");
  tcase_add_loop_test(tests, a_hidden_subdomain_is_caught_wherever_it_lies, 0, COUNT_OF(bucket));
  tcase_add_loop_test(tests, a_wrong_listing_is_reported_once_and_asked_for_again, 0,
                      COUNT_OF(listing_lies));
  tcase_add_test(tests, a_bucket_of_one_leaf_cannot_pass_for_empty);
  tcase_add_loop_test(tests, a_hidden_leaf_is_caught_and_hides_no_other, 0,
                      2 * COUNT_OF(leaf_lies));
  tcase_add_test(tests, a_withheld_leaf_does_not_blind_the_monitor_to_later_entries);
  tcase_add_test(tests, a_leaf_revoked_before_its_first_entry_is_still_owed);
  tcase_add_test(tests, a_name_made_anew_owes_all_its_leaves);
  tcase_add_test(tests, an_impossible_time_is_the_logs_fault);
  tcase_add_test(tests, a_chain_in_only_one_entry_is_found);
  tcase_add_test(tests, an_entry_left_out_of_get_tree_is_caught);
  tcase_add_loop_test(tests, a_rewritten_subtree_is_caught, 0, 2);
  tcase_add_test(tests, a_revocation_left_out_of_the_listing_is_caught);
  tcase_add_loop_test(tests, a_revocation_that_is_withdrawn_is_caught, 0, 2);
  tcase_add_loop_test(tests, an_exclusion_needs_its_revocation, 0, ALL_EVIDENCE);
  tcase_add_test(tests, exclusions_past_the_end_are_caught);
  tcase_add_loop_test(tests, a_rollback_and_a_fork_are_told_apart, 0, 2);
  tcase_add_test(tests, a_frozen_log_is_reported_and_still_checked);
  tcase_add_test(tests, another_key_is_not_believed);
  return suite;
}
