/* The Service Operator under third-party management (section 15.1). Users talk to it alone. It
 * decides who may update a label, signs at most one value for each version, and passes everything
 * on to the manager, which runs the log. */
#ifndef VITRINE_KT_PARTY_OPERATOR_H
#define VITRINE_KT_PARTY_OPERATOR_H

#include "base/database.h"
#include "kt/message/request.h"
#include "net/http_client.h"

MUST_CHECK enum status kt_operator_state_open(const char *path, struct database **db,
                                              struct error *err);

/* For one thread. Any number may share a state file. */
struct kt_operator {
  const struct kt_config *config;
  EVP_PKEY *key;
  const char *manager_url;
  struct database *db;
  struct http_transport transport;
};

/* Always answers. A failure is the operator's own or the manager's, and the answer is then 503. */
MUST_CHECK enum status kt_operator_answer(const struct kt_operator *op, enum kt_operation operation,
                                          const struct http_request *request,
                                          struct http_response *response, struct error *err);

struct kt_operator_options {
  const struct kt_config *config;
  EVP_PKEY *key;
  const char *manager_url;
  const char *state;
  const char *listen; /* NULL for where the log's URL says */
  const char *tls_chain;
  const char *tls_key;
  void (*say)(const char *line); /* receives what whoever runs it should know */
};

/* Serves the log's URL until SIGINT or SIGTERM. */
MUST_CHECK enum status kt_operator_serve(const struct kt_operator_options *options,
                                         struct error *err);

#endif
