/* The signed requests of the main log, built by hand so that tests can also get them wrong. Each is
 * appended to `w`, before base64. Anything that fails here aborts. */
#ifndef VITRINE_TEST_SUPPORT_TEST_LOG_REQUEST_H
#define VITRINE_TEST_SUPPORT_TEST_LOG_REQUEST_H

#include "base/log_list.h"
#include "support/test_pki.h"

struct test_submission {
  const struct test_cert *cert;
  uint64_t tree_size;
  struct span reference_ids; /* default: one for each search key */
  uint32_t subtree_size;     /* claimed for each of them */
  EVP_PKEY *signer;          /* default: the leaf's key */
};

void test_write_add_chain(struct writer *w, const struct log_info *log,
                          const struct test_submission *submission);
void test_write_issue_token(struct writer *w, const struct log_info *log,
                            const struct test_cert *cert, EVP_PKEY *signer);
void test_write_key_holder(struct writer *w, const struct test_cert *cert, EVP_PKEY *signer);

#endif
