/* The log's side of each operation of section 13. */
#ifndef VITRINE_KT_LOG_RESPOND_H
#define VITRINE_KT_LOG_RESPOND_H

#include "kt/log/log.h"

/* Answers the call with the response, or with a refusal. An update has been written by now, and
 * `applied` says whether its values are the versions that follow those it knew. */
MUST_CHECK enum status kt_respond(const struct kt_log *log, struct log_call *call,
                                  const struct kt_request *request, bool applied,
                                  struct error *err);

#endif
