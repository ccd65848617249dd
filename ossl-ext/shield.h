/* Applications read errno and OpenSSL's error queue after a handshake step, and take a stray entry
 * for its cause. Every callback that does real work runs between these two calls. */
#ifndef VITRINE_OSSL_EXT_SHIELD_H
#define VITRINE_OSSL_EXT_SHIELD_H

#include <errno.h>

#include <openssl/err.h>

struct shield {
  int saved_errno;
};

static inline struct shield shield_raise(void) {
  struct shield shield = {errno};
  ERR_set_mark();
  return shield;
}

static inline void shield_lower(struct shield shield) {
  ERR_pop_to_mark();
  errno = shield.saved_errno;
}

#endif
