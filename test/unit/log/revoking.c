/* add-revocation, and what it does to the Certificate Subtrees. */
#include <openssl/ocsp.h>

#include "unit/log/fixture.h"

/* Logs three chains for one name, and returns the middle one. */
static struct ticket log_three(const struct test_cert *middle, const char **token) {
  const struct test_cert *first = leaf("example.com", 0);
  *token = audit_token(first);
  submit_quickly(first);
  struct ticket ticket = submit(middle);
  submit_quickly(leaf("example.com", 0));
  return ticket;
}

static void assert_middle_excluded(const char *token, bool excluded) {
  struct exclusions exclusions = next_state(token).exclusions;
  assert_true(exclusions.first_valid == 0 && exclusions.invalid_count == (excluded ? 1 : 0));
  assert_true(exclusions_contain(&exclusions, 1) == excluded);
}

static const struct test_cert *responder_of(const struct test_cert *issuer, const char *usage) {
  return test_pki_issue(fx.pki, (struct test_cert_options){
                                    .issuer = issuer, .extensions = {{"extendedKeyUsage", usage}}});
}

static struct span crl_with(const struct test_cert *cert, const char *name, const char *value) {
  return test_pki_crl(fx.pki, (struct test_crl_options){.revoked = &(struct test_revoked){cert, 0},
                                                        .count = 1,
                                                        .extensions = {{name, value}}});
}

static struct span ocsp_by(const struct test_cert *cert, const struct test_cert *signer) {
  return test_pki_ocsp(fx.pki, (struct test_revoked){cert, 0}, V_OCSP_CERTSTATUS_REVOKED, signer);
}

enum {
  WAYS_TO_REVOKE = 7
};

static struct http_reply revoke_in_way(const struct test_cert *cert, int way) {
  switch (way) {
  case 0:
    return revoke_by_key(cert);
  case 1:
    return revoke_by_ca(REVOCATION_CRL, test_pki_crl_for(fx.pki, cert), cert->issuer);
  case 2:
    return revoke_by_ca(REVOCATION_CRL, test_pki_crl_for(fx.pki, cert), NULL);
  case 3:
    return revoke_by_ca(REVOCATION_CRL, crl_with(cert, "deltaCRL", "critical,DER:020101"), NULL);
  case 4:
    return revoke_by_ca(
        REVOCATION_CRL,
        crl_with(cert, "issuingDistributionPoint", "critical,fullname:URI:http://ca.test/7.crl"),
        NULL);
  case 5:
    return revoke_by_ca(REVOCATION_OCSP, ocsp_by(cert, NULL), NULL);
  default:
    return revoke_by_ca(REVOCATION_OCSP, ocsp_by(cert, responder_of(cert->issuer, "OCSPSigning")),
                        NULL);
  }
}

START_TEST(a_revoked_chain_is_excluded_in_the_next_head_and_refused) {
  const char *token = NULL;
  struct ticket ticket = log_three(leaf("example.net,example.com", 0), &token);
  assert_middle_excluded(token, false);
  assert_reply(revoke_in_way(ticket.cert, _i), 204, "");
  assert_reply(revoke_in_way(ticket.cert, _i), 204, "");
  test_log_restart(fx.log);
  assert_reply(try_refresh(&ticket, 1), 410, "revoked");
  assert_reply(try_submit((struct test_submission){ticket.cert, .tree_size = 2}), 410, "revoked");
  struct subtree_proof provisional = submit(leaf("example.net", 0)).response.subtrees.items[0];
  ck_assert_uint_eq(provisional.exclusions.first_valid, 1);
  assert_middle_excluded(token, true);
}
END_TEST

START_TEST(a_revocation_from_anyone_else_changes_nothing) {
  const char *token = NULL;
  const struct test_cert *cert = log_three(leaf("example.com", 0), &token).cert;
  const struct test_cert *other_ca = test_pki_issue(fx.pki, (struct test_cert_options){.ca = true});
  const struct test_cert *rogue =
      test_pki_issue(fx.pki, (struct test_cert_options){.ca = true, .self_signed = true});
  struct test_revoked entry = {cert, 0};
  struct span by_other =
      test_pki_crl(fx.pki, (struct test_crl_options){other_ca, &entry, .count = 1});
  struct span by_rogue = test_pki_crl(fx.pki, (struct test_crl_options){rogue, &entry, .count = 1});
  struct span by_leaf = test_pki_crl(fx.pki, (struct test_crl_options){cert, &entry, .count = 1});
  struct span genuine = test_pki_crl_for(fx.pki, cert);
  uint8_t *altered = arena_copy(&fx.arena, genuine.data, genuine.len, 1);
  altered[genuine.len - 1] ^= 1;

  assert_reply(revoke_by_ca(REVOCATION_CRL, by_other, NULL), 403, "does not know the CA");
  assert_reply(revoke_by_ca(REVOCATION_CRL, by_other, cert->issuer), 403, "");
  assert_reply(revoke_by_ca(REVOCATION_CRL, by_other, other_ca), 204, ""); /* its own serial */
  assert_reply(revoke_by_ca(REVOCATION_CRL, by_rogue, rogue), 403, "");
  assert_reply(revoke_by_ca(REVOCATION_CRL, by_leaf, cert), 403, "");
  assert_reply(revoke_by_ca(REVOCATION_CRL, span_of(altered, genuine.len), NULL), 403, "");
  assert_reply(revoke_by_ca(REVOCATION_CRL, span_of(altered, 40), NULL), 400, "CRL");
  assert_reply(revoke_by_ca(REVOCATION_OCSP, genuine, NULL), 400, "OCSP");
  const struct test_cert *signers[] = {responder_of(cert->issuer, "serverAuth"),
                                       responder_of(other_ca, "OCSPSigning")};
  for (size_t i = 0; i < COUNT_OF(signers); i++) {
    assert_reply(revoke_by_ca(REVOCATION_OCSP, ocsp_by(cert, signers[i]), NULL), 403, "");
  }
  struct writer w = {0};
  test_write_key_holder(&w, cert, rogue->identity.key);
  assert_reply(post("/add-revocation", &w), 403, "signature");
  assert_middle_excluded(token, false);
}
END_TEST

START_TEST(a_hold_and_a_good_status_revoke_nothing) {
  const char *token = NULL;
  const struct test_cert *cert = log_three(leaf("example.com", 0), &token).cert;
  struct test_revoked hold = {cert, CRL_REASON_CERTIFICATE_HOLD};
  struct span crl = test_pki_crl(fx.pki, (struct test_crl_options){.revoked = &hold, .count = 1});
  struct span good = test_pki_ocsp(fx.pki, hold, V_OCSP_CERTSTATUS_GOOD, NULL);
  assert_reply(revoke_by_ca(REVOCATION_CRL, crl, NULL), 204, "");
  assert_reply(revoke_by_ca(REVOCATION_OCSP, good, NULL), 204, "");
  assert_middle_excluded(token, false);
}
END_TEST

START_TEST(a_certificate_can_be_revoked_before_it_is_logged) {
  const struct test_cert *cert = leaf("example.com", 0);
  assert_reply(revoke_in_way(cert, _i), 204, "");
  sequence(30);
  assert_reply(try_submit((struct test_submission){cert, .tree_size = 31}), 410, "the leaf");
  struct writer w = {0};
  test_write_issue_token(&w, fx.log->info, cert, cert->identity.key);
  assert_reply(post("/issue-token", &w), 410, "revoked");
}
END_TEST

START_TEST(revocation_goes_by_issuer_and_serial_not_by_encoding) {
  struct test_cert_options options = {"example.com", .serial = 77777};
  const struct test_cert *twins[3];
  for (size_t i = 0; i < COUNT_OF(twins); i++) {
    twins[i] = test_pki_issue(fx.pki, options);
  }
  const char *token = audit_token(twins[0]);
  submit_quickly(twins[0]);
  submit_quickly(twins[1]);
  assert_reply(revoke_by_key(twins[0]), 204, "");
  assert_reply(try_submit((struct test_submission){twins[2], .tree_size = 1}), 410, "revoked");
  ck_assert_uint_eq(next_state(token).exclusions.first_valid, 2);
}
END_TEST

START_TEST(a_revoked_intermediate_takes_all_its_chains_with_it) {
  const struct test_cert *ca =
      test_pki_issue(fx.pki, (struct test_cert_options){.ca = true, .issuer = fx.pki->root});
  struct test_cert_options options = {
      "example.com,a.example,b.example,c.example,d.example,e.example,f.example,g.example",
      .issuer = ca, .key = ca->identity.key};
  const struct test_cert *survivor = leaf("example.com", 0);
  const char *token = audit_token(survivor);
  submit_quickly(survivor);
  const size_t chains = 140; /* more places than two slices take */
  for (size_t i = 0; i < chains; i++) {
    submit_quickly(test_pki_issue(fx.pki, options));
  }
  assert_reply(revoke_by_ca(REVOCATION_CRL, test_pki_crl_for(fx.pki, ca), NULL), 204, "");
  struct test_submission late = {test_pki_issue(fx.pki, options), .tree_size = 1};
  assert_reply(try_submit(late), 410, "a CA");
  struct exclusions exclusions = next_state(token).exclusions;
  assert_true(exclusions.first_valid == 0 && exclusions.invalid_count == chains);

  struct get_revocations_response page;
  struct http_reply reply = get("/get-revocations?bearer_token=%s&reference_id=0", token);
  assert_ok(get_revocations_response_decode(reply.body, &fx.arena, &page, NULL));
  assert_true(page.count == chains && page.revocations[0].chain.count == 1); /* the root */
}
END_TEST

START_TEST(the_256th_invalid_entry_moves_the_oldest_valid_chains) {
  struct ticket kept[] = {submit(leaf("example.com", 0)), submit(leaf("example.com", 0))};
  const char *token = audit_token(kept[0].cert);
  struct test_revoked revoked[256];
  for (size_t i = 0; i < COUNT_OF(revoked); i++) {
    revoked[i] = (struct test_revoked){leaf("example.com", 0), 0};
    submit_quickly(revoked[i].cert);
    if (i == 0) {
      submit_quickly(leaf("example.com", 0));
    }
  }
  struct test_crl_options crl = {.revoked = revoked, .count = 255};
  assert_reply(revoke_by_ca(REVOCATION_CRL, test_pki_crl(fx.pki, crl), NULL), 204, "");
  struct domain_certificates before = next_state(token);
  assert_true(before.size == 259 && before.exclusions.invalid_count == 255);

  assert_reply(revoke_by_key(revoked[255].cert), 204, "");
  ck_assert_uint_eq(refresh(&kept[1]).position, 1);
  struct domain_certificates after = next_state(token);
  assert_true(after.size == 261 && after.exclusions.first_valid == 3);
  assert_true(exclusions_cover(&after.exclusions, &before.exclusions));
  assert_true(exclusions_contain(&after.exclusions, 258));
  ck_assert_uint_eq(refresh(&kept[0]).position, 259);
  ck_assert_uint_eq(refresh(&kept[1]).position, 260);

  assert_reply(revoke_by_key(kept[1].cert), 204, "");
  after = next_state(token);
  assert_true(exclusions_contain(&after.exclusions, 260));
  assert_true(after.size == 262 && after.exclusions.first_valid == 259);
}
END_TEST

Suite *revoking_suite(void) {
  Suite *suite = suite_create("revoking");
  TCase *tests = add_log_case(suite, "revoking");
  tcase_add_loop_test(tests, a_revoked_chain_is_excluded_in_the_next_head_and_refused, 0,
                      WAYS_TO_REVOKE);
  tcase_add_test(tests, a_revocation_from_anyone_else_changes_nothing);
  tcase_add_test(tests, a_hold_and_a_good_status_revoke_nothing);
  tcase_add_loop_test(tests, a_certificate_can_be_revoked_before_it_is_logged, 0, 2);
  tcase_add_test(tests, revocation_goes_by_issuer_and_serial_not_by_encoding);
  tcase_add_test(tests, a_revoked_intermediate_takes_all_its_chains_with_it);
  tcase_add_test(tests, the_256th_invalid_entry_moves_the_oldest_valid_chains);
  return suite;
}
