/* Key Transparency over HTTP, which the draft leaves open. Each operation is a POST to a path of
 * its own, and both bodies are the draft's messages in base64. */
#ifndef VITRINE_KT_ENDPOINTS_H
#define VITRINE_KT_ENDPOINTS_H

#include "kt/message/request.h"
#include "net/http_client.h"

#define KT_PATH_SEARCH "/kt/v1/search"
#define KT_PATH_CONTACT_MONITOR "/kt/v1/contact-monitor"
#define KT_PATH_OWNER_INIT "/kt/v1/owner-init"
#define KT_PATH_OWNER_MONITOR "/kt/v1/owner-monitor"
#define KT_PATH_DISTINGUISHED "/kt/v1/distinguished"
#define KT_PATH_UPDATE "/kt/v1/update"
#define KT_PATH_MANAGER_UPDATE "/kt/v1/manager-update"
#define KT_PATH_AUDITOR_UPDATES "/kt/v1/auditor-updates" /* GET, with ?start=POSITION */
#define KT_PATH_AUDITOR_HEAD "/kt/v1/auditor-head"

enum {
  KT_MAX_VALUE = 1 << 20, /* for all the values of one update together */
  KT_MAX_QUERY_BODY = 8 << 10,
  KT_MAX_UPDATE_BODY = KT_MAX_VALUE / 2 * 3,
  KT_MAX_RESPONSE = 8 << 20,
};

const char *kt_operation_path(enum kt_operation operation);

/* Decodes a request's body into its arena, and holds it to the limits. */
MUST_CHECK enum status kt_request_from_http(enum kt_operation operation,
                                            const struct http_request *http,
                                            struct kt_request *request, struct error *err);

/* If `status` is the request's fault, answers with its code and `err`, and returns STATUS_OK.
 * Anything else is returned as it is. */
MUST_CHECK enum status kt_refuse(const struct http_request *http, struct http_response *response,
                                 enum status status, const struct error *err);
/* The other side: makes a call, and gives a refusal its status back where the code tells it. */
MUST_CHECK enum status kt_fetch(const struct http_transport *transport,
                                const struct http_call *call, struct arena *arena,
                                struct span *answer, struct error *err);

#endif
