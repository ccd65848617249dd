/* The provider's dispatch table. */
#include "ossl-ext/provider.h"

#include <pthread.h>
#include <stdlib.h>

#include <openssl/core_dispatch.h>
#include <openssl/core_names.h>
#include <openssl/params.h>

#include "ossl-ext/dispatch.h"
#include "ossl-ext/error_guard.h"
#include "ossl-ext/kdf.h"
#include "ossl-ext/verify.h"

enum {
  MAX_HARD_CODED_INDEX = 64
};

static OSSL_FUNC_provider_teardown_fn teardown;
static OSSL_FUNC_provider_get_capabilities_fn get_capabilities;
static OSSL_FUNC_provider_query_operation_fn query_operation;
static OSSL_FUNC_provider_gettable_params_fn gettable_parameters;
static OSSL_FUNC_provider_get_params_fn get_parameters;

/* Hooks cannot be taken off objects that exist, which is why the module is never unloaded. */
static pthread_once_t hooks_once = PTHREAD_ONCE_INIT;
static bool hooks_registered;

static atomic_uint loaded_count; /* one for each library context */
static _Atomic(void (*)(SSL_CTX *)) attach_all;
static _Atomic(void (*)(void)) stop_attaching;

static atomic_uint teardowns;
static _Thread_local struct {
  struct context_library library;
  unsigned teardowns; /* after another, the library context may be gone */
} last_asked;

void provider_attach_all(void (*attach)(SSL_CTX *ctx), void (*stop)(void)) {
  atomic_store(&stop_attaching, stop);
  atomic_store(&attach_all, attach);
}

/* SSL_CTX_new asks each provider of its library context for TLS groups, and soon afterwards makes
 * the ex_data. That is how we learn which library context it has. */
static int get_capabilities(void *source, const char *capability, OSSL_CALLBACK *callback,
                            void *argument) {
  (void)callback, (void)argument;
  if (strcmp(capability, "TLS-GROUP") == 0) {
    last_asked.library =
        (struct context_library){LIBRARY_WITH_PROVIDER, ((struct kdf_source *)source)->library};
    last_asked.teardowns = atomic_load(&teardowns);
  }
  return 1;
}

static struct context_library take_last_asked(void) {
  struct context_library without = {LIBRARY_WITHOUT_PROVIDER, NULL};
  bool asked = last_asked.library.kind == LIBRARY_WITH_PROVIDER &&
               last_asked.teardowns == atomic_load(&teardowns);
  struct context_library library = asked ? last_asked.library : without;
  last_asked.library = without;
  return library;
}

static void on_new_context(void *ctx, void *held, CRYPTO_EX_DATA *data, int index, long number,
                           void *pointer) {
  (void)held, (void)data, (void)index, (void)number, (void)pointer;
  struct error_guard guard = error_guard_enter();
  context_set_library(ctx, take_last_asked());
  void (*attach)(SSL_CTX *) = atomic_load(&attach_all);
  if (attach != NULL) {
    attach(ctx);
  }
  error_guard_leave(guard);
}

/* Some programs use small ex_data indexes without asking for them. Every index that we take for
 * contexts after this call is beyond those. Contexts are few, and can afford it. */
static bool skip_low_context_indexes(void) {
  int index = 0;
  while (index >= 0 && index < MAX_HARD_CODED_INDEX) {
    index = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, NULL);
  }
  return index >= 0;
}

static void register_hooks(void) {
  /* libssl goes first, so that a verification has its SSL at the usual index. */
  hooks_registered = SSL_get_ex_data_X509_STORE_CTX_idx() >= 0 && skip_low_context_indexes() &&
                     tls_connection_register() && context_register(on_new_context) &&
                     verify_register();
}

static void teardown(void *source) {
  atomic_fetch_add(&teardowns, 1);
  kdf_source_clear(source);
  free(source);
  if (atomic_fetch_sub(&loaded_count, 1) == 1 && atomic_exchange(&attach_all, NULL) != NULL) {
    atomic_load (&stop_attaching)();
  }
}

static const OSSL_ALGORITHM *query_operation(void *source, int operation, int *no_store) {
  (void)source;
  *no_store = 0;
  return operation == OSSL_OP_KDF ? kdf_algorithms : NULL;
}

static const OSSL_PARAM *gettable_parameters(void *source) {
  (void)source;
  static const OSSL_PARAM gettable[] = {
      OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_NAME, NULL, 0),
      OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_VERSION, NULL, 0),
      OSSL_PARAM_utf8_ptr(OSSL_PROV_PARAM_BUILDINFO, NULL, 0),
      OSSL_PARAM_int(OSSL_PROV_PARAM_STATUS, NULL),
      OSSL_PARAM_END,
  };
  return gettable;
}

static int get_parameter(OSSL_PARAM *parameter) {
  if (strcmp(parameter->key, OSSL_PROV_PARAM_NAME) == 0) {
    return OSSL_PARAM_set_utf8_ptr(parameter, "Vitrine TLS transparency and revocation");
  }
  if (strcmp(parameter->key, OSSL_PROV_PARAM_VERSION) == 0) {
    return OSSL_PARAM_set_utf8_ptr(parameter, PACKAGE_VERSION);
  }
  if (strcmp(parameter->key, OSSL_PROV_PARAM_BUILDINFO) == 0) {
    return OSSL_PARAM_set_utf8_ptr(parameter, PACKAGE_VERSION " for OpenSSL " OPENSSL_VERSION_STR);
  }
  if (strcmp(parameter->key, OSSL_PROV_PARAM_STATUS) == 0) {
    return OSSL_PARAM_set_int(parameter, 1);
  }
  if (strcmp(parameter->key, DISPATCH_PARAMETER) == 0) {
    return OSSL_PARAM_set_octet_ptr(parameter, &own_dispatch, sizeof(own_dispatch));
  }
  return 1;
}

static int get_parameters(void *source, OSSL_PARAM parameters[]) {
  (void)source;
  for (OSSL_PARAM *parameter = parameters; parameter != NULL && parameter->key != NULL;
       parameter++) {
    if (!get_parameter(parameter)) {
      return 0;
    }
  }
  return 1;
}

const OSSL_DISPATCH *provider_find_function(const OSSL_DISPATCH *table, int id) {
  while (table->function_id != 0 && table->function_id != id) {
    table++;
  }
  return table->function_id == id ? table : NULL;
}

int provider_init(const OSSL_CORE_HANDLE *handle, const OSSL_DISPATCH *in,
                  const OSSL_DISPATCH **out, void **context) {
  static const OSSL_DISPATCH functions[] = {
      {OSSL_FUNC_PROVIDER_TEARDOWN, (void (*)(void))teardown},
      {OSSL_FUNC_PROVIDER_QUERY_OPERATION, (void (*)(void))query_operation},
      {OSSL_FUNC_PROVIDER_GETTABLE_PARAMS, (void (*)(void))gettable_parameters},
      {OSSL_FUNC_PROVIDER_GET_PARAMS, (void (*)(void))get_parameters},
      {OSSL_FUNC_PROVIDER_GET_CAPABILITIES, (void (*)(void))get_capabilities},
      {0, NULL},
  };
  const OSSL_DISPATCH *get_library = provider_find_function(in, OSSL_FUNC_CORE_GET_LIBCTX);
  const OSSL_DISPATCH *subscribe = provider_find_function(in, OSSL_FUNC_PROVIDER_REGISTER_CHILD_CB);
  const OSSL_DISPATCH *unsubscribe =
      provider_find_function(in, OSSL_FUNC_PROVIDER_DEREGISTER_CHILD_CB);
  if (get_library == NULL || subscribe == NULL || unsubscribe == NULL ||
      pthread_once(&hooks_once, register_hooks) != 0 || !hooks_registered) {
    return 0;
  }
  struct kdf_source *source = calloc(1, sizeof(*source));
  if (source == NULL) {
    return 0;
  }
  /* The core's context is a library context, as we use the very libcrypto that loads us. */
  source->library = (OSSL_LIB_CTX *)OSSL_FUNC_core_get_libctx(get_library)(handle);
  source->core = handle;
  source->subscribe = OSSL_FUNC_provider_register_child_cb(subscribe);
  source->unsubscribe = OSSL_FUNC_provider_deregister_child_cb(unsubscribe);
  atomic_fetch_add(&loaded_count, 1);
  *context = source;
  *out = functions;
  return 1;
}
