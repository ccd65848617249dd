/* Opens and closes what the settings name. */
#include "ossl-ext/instance.h"

#include <stdarg.h>
#include <stdlib.h>

#include <openssl/objects.h>

#include "base/program.h"
#include "ossl-ext/key_schedule.h"

void instance_say(const struct instance *instance, enum messages level, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  message_vsay(&instance->settings, level, format, arguments);
  va_end(arguments);
}

static void warn(void *instance, const char *text) {
  instance_say(instance, MESSAGES_WARNINGS, "%s", text);
}

static enum status open_verifier(struct instance *instance, struct error *err) {
  struct settings *settings = &instance->settings;
  if (settings->logs == NULL) {
    return fail(err, STATUS_BAD_CONFIG, "no log list is set");
  }
  enum status status = log_list_load(settings->logs, &instance->logs, err);
  if (status != STATUS_OK || log_list_count(&instance->logs, PROTOCOL_MAIN) == 0) {
    return status;
  }
  struct verifier_options options = {
      .logs = &instance->logs,
      .background = settings->background,
      .warn = warn,
      .warn_context = instance,
      .opens_late = !program_may_confine_itself(),
  };
  struct error homeless;
  if (verifier_state_path(settings->state, &settings->arena, &options.state, &homeless) !=
      STATUS_OK) {
    instance_say(instance, MESSAGES_WARNINGS, "%s; verifying without state", homeless.text);
  }
  return verifier_open(&options, &instance->verifier, err);
}

static bool open_prover(struct instance *instance) {
  instance->responder = staple_responder_new(instance->settings.staples);
  instance->chains = chain_cache_new();
  return instance->responder != NULL && instance->chains != NULL;
}

struct instance *instance_new(struct settings *settings) {
  struct instance *instance = calloc(1, sizeof(*instance));
  if (instance == NULL) {
    settings_free(settings);
    return NULL;
  }
  instance->settings = *settings;
  *settings = settings_default();
  atomic_init(&instance->references, 1);
  atomic_init(&instance->can_mix_psk, true);
  atomic_flag_clear(&instance->trouble_told);
  atomic_flag_clear(&instance->issuers_trouble_told);

  (void)key_schedule_select();
  instance->poison = OBJ_txt2obj(instance->settings.poison_oid, 1);
  if (instance->poison == NULL || (instance->settings.staples != NULL && !open_prover(instance))) {
    instance_release(instance);
    return NULL;
  }
  if (settings_check_servers(&instance->settings) || settings_check_clients(&instance->settings)) {
    instance->trouble.status = open_verifier(instance, &instance->trouble);
  }
  if (instance->settings.require_issuers != NULL) {
    instance->issuers_trouble.status = issuers_load(instance->settings.require_issuers,
                                                    &instance->issuers, &instance->issuers_trouble);
  }
  if (!ct_setup_open(&instance->ct, &instance->settings, &instance->logs, &instance->trouble)) {
    instance_release(instance);
    return NULL;
  }
  return instance;
}

struct instance *instance_retain(struct instance *instance) {
  atomic_fetch_add(&instance->references, 1);
  return instance;
}

void instance_release(struct instance *instance) {
  if (instance == NULL || atomic_fetch_sub(&instance->references, 1) != 1) {
    return;
  }
  ct_setup_close(&instance->ct);
  chain_cache_free(instance->chains);
  staple_responder_free(instance->responder);
  verifier_close(instance->verifier);
  issuers_free(&instance->issuers);
  log_list_free(&instance->logs);
  ASN1_OBJECT_free(instance->poison);
  settings_free(&instance->settings);
  free(instance);
}

void instance_tell_trouble(struct instance *instance) {
  if (instance->trouble.status != STATUS_OK && !atomic_flag_test_and_set(&instance->trouble_told)) {
    instance_say(instance, MESSAGES_WARNINGS, "%s; no certificate can be proven",
                 instance->trouble.text);
  }
  if (instance->issuers_trouble.status != STATUS_OK &&
      !atomic_flag_test_and_set(&instance->issuers_trouble_told)) {
    instance_say(instance, MESSAGES_WARNINGS,
                 "require_issuers: %s; until that is corrected, every chain needs a proof",
                 instance->issuers_trouble.text);
  }
}

void instance_note_unmixed_psk(struct instance *instance) {
  if (atomic_exchange(&instance->can_mix_psk, false)) {
    instance_say(instance, MESSAGES_WARNINGS, "%s; going on without bearer tokens",
                 status_text(STATUS_PSK_NOT_MIXED));
  }
}
