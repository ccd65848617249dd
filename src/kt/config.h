/* A log's Configuration (section 11.2), as its section of a log list gives it. Section numbers
 * under src/kt are those of draft-ietf-keytrans-protocol-05. */
#ifndef VITRINE_KT_CONFIG_H
#define VITRINE_KT_CONFIG_H

#include "base/log_list.h"
#include "kt/vrf/vrf.h"

enum kt_mode {
  KT_CONTACT_MONITORING = 1,
  KT_THIRD_PARTY_MANAGEMENT = 2,
  KT_THIRD_PARTY_AUDITING = 3,
};

/* "contact", "management" or "auditing". */
MUST_CHECK bool kt_mode_from_name(const char *name, enum kt_mode *mode);

/* What a KT log adds to a struct log_info. */
struct kt_settings {
  enum kt_mode mode;
  struct span vrf_public_key;
  uint64_t monitoring_window;
  struct span second_public_key; /* the Service Operator's, or the auditor's; else empty */
  uint64_t max_auditor_lag;
  uint64_t auditor_start;
};

/* Appends the lines that kt_config_load reads. */
void kt_settings_write(struct writer *w, const struct kt_settings *settings);

/* Immutable once loaded, so threads may share it. */
struct kt_config {
  const struct log_info *log;
  struct kt_settings settings;
  struct vrf_public_key vrf_key;
  EVP_PKEY *second_key;
  struct span encoded; /* begins everything that is signed */
  struct hash id;      /* of `encoded`: names the log in state files */
  struct arena arena;
};

/* Borrows `log`. Free the result even after a failure. */
MUST_CHECK enum status kt_config_load(const struct log_info *log, struct kt_config *config,
                                      struct error *err);
void kt_config_free(struct kt_config *config);

/* Checks that the log is in `mode`, and that `key` is the one that this mode adds. */
MUST_CHECK enum status kt_config_check_role(const struct kt_config *config, enum kt_mode mode,
                                            const EVP_PKEY *key, struct error *err);

static inline bool kt_is_managed(const struct kt_config *config) {
  return config->settings.mode == KT_THIRD_PARTY_MANAGEMENT;
}

static inline bool kt_is_audited(const struct kt_config *config) {
  return config->settings.mode == KT_THIRD_PARTY_AUDITING;
}

#endif
