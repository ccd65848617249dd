/* Host names and addresses as people type them. */
#ifndef VITRINE_PKI_HOST_NAME_H
#define VITRINE_PKI_HOST_NAME_H

#include "base/name.h"

/* Reads UTF-8: an IP address (IPv6 with or without brackets), or a name or wildcard in any case,
 * with or without a trailing dot, in Unicode or as A-labels. identifier_text gives its ASCII form.
 * Anything else is STATUS_BAD_NAME. */
MUST_CHECK enum status pki_host_name_parse(const char *text, struct identifier *id,
                                           struct error *err);

#endif
