/* By the time that extensions are written, the ClientHello has its session id. Only two callbacks
 * come sooner. Applications often replace the info callback, and hardly ever the security callback,
 * which libssl asks about the protocol version as it starts. */
#include "ossl-ext/session_hook.h"

#include "base/process_lock.h"
#include "ossl-ext/error_guard.h"
#include "ossl-ext/policy.h"
#include "ossl-ext/session.h"
#include "ossl-ext/verifier.h"

/* ex_data holds object pointers. */
union security_function {
  security_callback *call;
  void *held;
};

static int replaced_index = -1;
/* For a context that we never saw, and that got our callback from one that we did. */
static security_callback *first_replaced;
/* Whether any context had a callback other than that one. If none had, ours need not look up its
 * context, which matters as libssl calls it some 200 times a handshake. */
static atomic_bool replaced_another;

/* A server is asked about its groups after the SNI has chosen a context, which may be the first
 * with our hook. */
static bool is_occasion(const SSL *ssl, int operation) {
  if (ssl == NULL || (operation != SSL_SECOP_VERSION && operation != SSL_SECOP_CURVE_SUPPORTED)) {
    return false;
  }
  return SSL_is_server(ssl) || (operation == SSL_SECOP_VERSION && SSL_in_before(ssl));
}

/* False if memory runs out. */
static bool take_occasion(SSL *ssl) {
  const struct instance *instance = context_instance(SSL_get_SSL_CTX(ssl));
  if (instance == NULL || policy_of(ssl, instance) == POLICY_OFF) {
    return true;
  }
  if (!SSL_is_server(ssl)) {
    struct error_guard guard = error_guard_enter();
    session_screen_early(ssl, instance);
    error_guard_leave(guard);
    return true;
  }
  if (!verifier_watch(ssl)) {
    return false;
  }
  tls_connection_of(ssl)->hooked = true;
  return true;
}

static int on_security(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                       void *other, void *data) {
  if (is_occasion(ssl, operation) && !take_occasion((SSL *)ssl)) {
    return 0;
  }
  union security_function replaced = {0};
  if (replaced_another) {
    replaced.held = SSL_CTX_get_ex_data(ssl != NULL ? SSL_get_SSL_CTX(ssl) : ctx, replaced_index);
  }
  security_callback *next = replaced.call != NULL ? replaced.call : first_replaced;
  return next(ssl, ctx, operation, bits, nid, other, data);
}

bool session_hook_attach(SSL_CTX *ctx) {
  union security_function current = {.call = SSL_CTX_get_security_callback(ctx)};
  process_lock();
  if (replaced_index < 0) {
    replaced_index = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, NULL);
    first_replaced = current.call;
  }
  process_unlock();
  if (replaced_index < 0) {
    return false;
  }
  /* The application may have put its own in front of ours since the context was first attached. */
  if (current.call == on_security || SSL_CTX_get_ex_data(ctx, replaced_index) != NULL) {
    return true;
  }
  if (!SSL_CTX_set_ex_data(ctx, replaced_index, current.held)) {
    return false;
  }
  if (current.call != first_replaced) {
    replaced_another = true;
  }
  SSL_CTX_set_security_callback(ctx, on_security);
  return true;
}
