/* The entry of vitrine.so: reads the provider's section of openssl.cnf, and attaches every context.
 *
 * OpenSSL ignores a provider that fails to load, which would turn every check off. So a mistake in
 * the section never fails the load: it gives a warning and stricter settings. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>

#include <openssl/core_dispatch.h>
#include <openssl/params.h>

#include "ossl-ext/config_file.h"
#include "ossl-ext/extension.h"
#include "ossl-ext/message.h"
#include "ossl-ext/provider.h"
#include "ossl-ext/sqlite_loader.h"

struct directives {
  struct config_setting *items;
  size_t count;
  struct arena arena;
};

/* Little of OpenSSL may be used while it loads providers, so the directives wait here for the first
 * context. Each pointer is set only once what it points to is complete. */
static struct module {
  pthread_mutex_t lock;
  _Atomic(struct directives *) directives;
  _Atomic(struct instance *) instance;
} module = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* The lock is held while files are read and other locks are taken, so fork does not wait for it. A
 * child whose parent was opening the instance opens its own. */
static void reset_lock(void) {
  pthread_mutex_init(&module.lock, NULL);
}

__attribute__((constructor)) static void reset_lock_in_children(void) {
  pthread_atfork(NULL, NULL, reset_lock);
}

static void directives_free(struct directives *directives) {
  if (directives != NULL) {
    arena_free(&directives->arena);
    free(directives);
  }
}

static bool keep_directive(struct directives *directives, const char *name, const char *value) {
  directives->items = arena_grow(&directives->arena, directives->items, directives->count,
                                 sizeof(*directives->items));
  const char *copy = arena_string(&directives->arena, span_from_string(value));
  if (directives->items == NULL || copy == NULL) {
    return false;
  }
  directives->items[directives->count++] = (struct config_setting){name, copy};
  return true;
}

/* NULL if they cannot be read. */
static struct directives *read_directives(const OSSL_CORE_HANDLE *handle, const OSSL_DISPATCH *in) {
  const OSSL_DISPATCH *get = provider_find_function(in, OSSL_FUNC_CORE_GET_PARAMS);
  struct directives *directives = get == NULL ? NULL : calloc(1, sizeof(*directives));
  const char *name = NULL;
  for (size_t i = 0; directives != NULL && (name = settings_name(i)) != NULL; i++) {
    char *value = NULL;
    OSSL_PARAM query[] = {OSSL_PARAM_utf8_ptr(name, &value, 0), OSSL_PARAM_END};
    if (!OSSL_FUNC_core_get_params(get)(handle, query) ||
        (value != NULL && !keep_directive(directives, name, value))) {
      directives_free(directives);
      return NULL;
    }
  }
  return directives;
}

/* Only those that say where messages go, which need nothing of OpenSSL. */
static struct settings message_settings(const struct directives *directives) {
  struct settings settings = settings_default();
  for (size_t i = 0; directives != NULL && i < directives->count; i++) {
    const struct config_setting *directive = &directives->items[i];
    if (settings_is_for_messages(directive->name) &&
        settings_set(&settings, directive->name, directive->value, NULL) != STATUS_OK) {
      settings_note_mistake(&settings, directive->name, directive->value);
    }
  }
  return settings;
}

static void apply(struct settings *settings, const struct config_setting *directive,
                  const struct settings *output) {
  struct error err;
  if (settings_set(settings, directive->name, directive->value, &err) != STATUS_OK) {
    settings_note_mistake(settings, directive->name, directive->value);
    message_say(output, MESSAGES_WARNINGS, "openssl.cnf: %s", err.text);
  }
}

static struct instance *open_instance(const struct directives *directives) {
  struct settings settings = settings_default();
  struct settings output = message_settings(directives);
  for (size_t i = 0; directives != NULL && i < directives->count; i++) {
    apply(&settings, &directives->items[i], &output);
  }
  struct config_file file;
  bool read = config_file_load(&file, NULL) == STATUS_OK;
  for (size_t i = 0; read && i < file.section.count; i++) {
    if (!settings_has_name(file.section.settings[i].name)) {
      apply(&settings, &file.section.settings[i], &output);
    }
  }
  if (settings.mistaken) {
    message_say(&output, MESSAGES_WARNINGS,
                "openssl.cnf: until that is corrected, the policy is require");
  }
  if (settings_client_policy(&settings) != settings.client_policy) {
    message_say(&output, MESSAGES_WARNINGS,
                "openssl.cnf: until that is corrected, client_policy is require");
  }
  if (settings.issuers_mistaken) {
    message_say(&output, MESSAGES_WARNINGS,
                "openssl.cnf: until require_issuers is corrected, every chain needs a proof");
  }
  config_file_free(&file);
  settings_free(&output);
  return instance_new(&settings);
}

/* A new reference, or NULL if memory runs out. */
static struct instance *shared_instance(void) {
  pthread_mutex_lock(&module.lock);
  if (module.instance == NULL) {
    module.instance = open_instance(module.directives);
  }
  struct instance *instance = module.instance != NULL ? instance_retain(module.instance) : NULL;
  pthread_mutex_unlock(&module.lock);
  return instance;
}

static void attach(SSL_CTX *ctx) {
  struct instance *instance = shared_instance();
  enum status status = instance == NULL ? STATUS_NO_MEMORY : extension_attach(ctx, instance);
  if (status != STATUS_OK) {
    struct settings output = message_settings(module.directives);
    message_say(&output, MESSAGES_WARNINGS, "a TLS context is unprotected: %s",
                status_text(status));
    settings_free(&output);
  }
  instance_release(instance);
}

static void stop(void) {
  pthread_mutex_lock(&module.lock);
  instance_release(atomic_exchange(&module.instance, NULL));
  directives_free(atomic_exchange(&module.directives, NULL));
  pthread_mutex_unlock(&module.lock);
}

/* A program with its own copy of OpenSSL may read the system's openssl.cnf. Our hooks would go into
 * the system's copy, and never run. */
static bool shares_our_openssl(const OSSL_DISPATCH *core_table) {
  const OSSL_DISPATCH *allocator = provider_find_function(core_table, OSSL_FUNC_CRYPTO_MALLOC);
  if (allocator != NULL && OSSL_FUNC_CRYPTO_malloc(allocator) == CRYPTO_malloc) {
    return true;
  }
  /* One function can have two addresses, so ask the slow way before giving up. */
  Dl_info theirs;
  Dl_info ours;
  return dladdr(core_table, &theirs) != 0 && dladdr(OpenSSL_version(OPENSSL_VERSION), &ours) != 0 &&
         theirs.dli_fbase == ours.dli_fbase;
}

/* The copy may be that of one library, in a program whose TLS is the system's. */
static void warn_of_other_openssl(const OSSL_DISPATCH *core_table,
                                  const struct directives *directives) {
  Dl_info owner;
  bool named = dladdr(core_table, &owner) != 0 && owner.dli_fname != NULL && *owner.dli_fname;
  struct settings output = message_settings(directives);
  message_say(&output, MESSAGES_WARNINGS,
              "%s has its own OpenSSL; connections made with that copy are unprotected",
              named ? owner.dli_fname : "this program");
  settings_free(&output);
}

/* If several library contexts load us, the first section with directives holds for all. */
static void adopt(struct directives *directives) {
  struct directives *none = NULL;
  if (directives->count == 0 ||
      !atomic_compare_exchange_strong(&module.directives, &none, directives)) {
    directives_free(directives);
  }
}

__attribute__((visibility("default"))) int OSSL_provider_init(const OSSL_CORE_HANDLE *handle,
                                                              const OSSL_DISPATCH *in,
                                                              const OSSL_DISPATCH **out,
                                                              void **provctx) {
  struct directives *directives = read_directives(handle, in);
  bool shared = shares_our_openssl(in);
  if (!shared) {
    warn_of_other_openssl(in, directives);
  }
  if (!shared || directives == NULL || !provider_init(handle, in, out, provctx)) {
    directives_free(directives);
    return 0;
  }
  sqlite_loader_start();
  adopt(directives);
  provider_attach_all(attach, stop);
  return 1;
}
