/* Who may update a label, which the draft leaves to the application: the key that first did.
 *
 * An update carries `Authorization: KT-Owner BASE64`, of an Ed25519 public key and its signature
 * over a context string, the log's Configuration and the UpdateRequest. The request names the
 * version that it follows, so replaying it adds nothing. */
#ifndef VITRINE_KT_OWNER_H
#define VITRINE_KT_OWNER_H

#include "kt/message/request.h"

enum {
  KT_OWNER_KEY_SIZE = 32
};

struct kt_owner {
  uint8_t key[KT_OWNER_KEY_SIZE];
};

/* Makes the header's value. One secret gives each label of each log a key of its own, so that a log
 * cannot tell from the keys which labels belong together. */
MUST_CHECK enum status kt_owner_authorize(const struct kt_config *config, const struct hash *secret,
                                          const struct kt_request *request, struct arena *arena,
                                          const char **authorization, struct error *err);

/* STATUS_BAD_SIGNATURE unless `authorization`, which may be NULL, shows who sent the request. */
MUST_CHECK enum status kt_owner_identify(const struct kt_config *config,
                                         const struct kt_request *request,
                                         const char *authorization, struct kt_owner *sender,
                                         struct error *err);

/* STATUS_KT_NOT_OWNER unless they are the same. */
MUST_CHECK enum status kt_owner_require(const struct kt_owner *owner, const struct kt_owner *sender,
                                        struct error *err);

#endif
