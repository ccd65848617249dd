/* The endpoints that only read. */
#include "kt/endpoints.h"
#include "kt/log/respond.h"

static enum status serve(enum kt_operation operation, const struct kt_log *log,
                         struct log_call *call, struct error *err) {
  struct kt_request request;
  enum status status = kt_request_from_http(operation, call->request, &request, err);
  return status != STATUS_OK ? kt_refuse(call->request, call->response, status, err)
                             : kt_respond(log, call, &request, false, err);
}

enum status kt_serve_search(void *state, struct log_call *call, struct error *err) {
  return serve(KT_SEARCH, state, call, err);
}

enum status kt_serve_contact_monitor(void *state, struct log_call *call, struct error *err) {
  return serve(KT_CONTACT_MONITOR, state, call, err);
}

enum status kt_serve_owner_init(void *state, struct log_call *call, struct error *err) {
  return serve(KT_OWNER_INIT, state, call, err);
}

enum status kt_serve_owner_monitor(void *state, struct log_call *call, struct error *err) {
  return serve(KT_OWNER_MONITOR, state, call, err);
}

enum status kt_serve_distinguished(void *state, struct log_call *call, struct error *err) {
  return serve(KT_DISTINGUISHED, state, call, err);
}
