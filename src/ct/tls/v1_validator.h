/* Validation of v1 SCTs by OpenSSL's own validator, against the logs of a list. */
#ifndef VITRINE_CT_TLS_V1_VALIDATOR_H
#define VITRINE_CT_TLS_V1_VALIDATOR_H

#include <openssl/ct.h>

#include "ct/logs.h"

/* `*store` is NULL if there is no v1 log. The caller frees it with CTLOG_STORE_free. */
MUST_CHECK enum status ct_v1_store_new(const struct ct_logs *logs, CTLOG_STORE **store,
                                       struct error *err);

struct ct_v1_question {
  struct span sct;
  bool embedded; /* in the certificate, and so given for its precertificate */
  X509 *certificate;
  X509 *issuer; /* may be NULL unless `embedded` */
  uint64_t now;
};

/* STATUS_CT_BAD_SCT unless OpenSSL finds the SCT valid. */
MUST_CHECK enum status ct_v1_validate(CTLOG_STORE *store, const struct ct_v1_question *question);

#endif
