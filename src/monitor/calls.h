/* The log's endpoints for monitoring and revoking (draft sections 6.1 and 6.4 to 6.8). Answers are
 * decoded into the arena, but not verified. */
#ifndef VITRINE_MONITOR_CALLS_H
#define VITRINE_MONITOR_CALLS_H

#include "monitor/listing.h"
#include "net/http_client.h"
#include "proof/messages/get_certificates.h"
#include "proof/messages/get_tree.h"
#include "proof/messages/revocation.h"

struct log_link {
  const struct log_info *log;
  const struct http_transport *transport;
  /* Waits out a short Retry-After; false gives up. May be NULL, for no second try. */
  bool (*pause)(uint64_t milliseconds);
};

/* The head's size is 0 if the log has nothing newer than `tree_size`. */
MUST_CHECK enum status call_get_tree(const struct log_link *link, uint64_t tree_size,
                                     struct arena *arena, struct get_tree_response *response,
                                     struct error *err);

/* `token` is ready to stand in a URL. */
MUST_CHECK enum status call_issue_token(const struct log_link *link,
                                        const struct pki_identity *identity, struct arena *arena,
                                        const char **token, struct error *err);

/* The listing's next page. A refusal is STATUS_ENTRY_WITHHELD. */
MUST_CHECK enum status call_get_subdomains(const struct log_link *link, const char *token,
                                           const struct watch *watch, uint64_t position,
                                           const struct listing *listing, struct arena *arena,
                                           struct get_subdomains_response *response,
                                           struct error *err);

/* `start` may be NULL. A refusal is STATUS_LEAF_WITHHELD. */
MUST_CHECK enum status call_get_certificates(const struct log_link *link, const char *token,
                                             const struct search_key *key, const uint64_t *start,
                                             struct arena *arena,
                                             struct get_certificates_response *response,
                                             struct error *err);

/* `page` may be NULL. A refusal is STATUS_REVOCATION_WITHHELD. */
MUST_CHECK enum status call_get_revocations(const struct log_link *link, const char *token,
                                            uint8_t reference_id, const uint32_t *page,
                                            struct arena *arena,
                                            struct get_revocations_response *response,
                                            struct error *err);

MUST_CHECK enum status call_add_revocation(const struct log_link *link,
                                           const struct revocation *revocation, struct error *err);

#endif
