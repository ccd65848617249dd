/* Updating a label, in three steps: look, record the intent, and send it.
 *
 * The intent is durable before the request leaves, so that a lost answer cannot make our own
 * version look like someone else's. */
#include <openssl/crypto.h>

#include "kt/client/session.h"
#include "kt/endpoints.h"

enum status kt_session_start_owning(struct kt_session *session, struct error *err) {
  struct kt_roots roots = {0};
  enum status status = kt_session_roots(session, &roots, err);
  if (status != STATUS_OK) {
    return status;
  }
  if (roots.count == 0) {
    return fail(err, STATUS_KT_STALLED, "the log has no distinguished entry to start from");
  }
  struct kt_request request = {.operation = KT_OWNER_INIT, .start = roots.items[0].position};
  struct kt_exchange exchange;
  status = kt_session_ask(session, request, &exchange, err);
  return status != STATUS_OK
             ? status
             : kt_verify_owner_init(&exchange, &session->view, &session->label, err);
}

static enum status take_in(struct kt_session *session, uint32_t version,
                           const struct kt_value *value, struct error *err) {
  bool intended = kt_session_intends(session, value);
  if (intended && kt_value_is_dummy(session->client->config, value)) {
    return STATUS_OK;
  }
  /* Ours or not, a real version has taken the place that the intent was for. */
  session->claim.has_intent = false;
  if (intended) {
    session->claim.established = true;
    session->fulfilled = true;
    session->own_version = version;
  }
  return intended || session->claiming ? STATUS_OK
                                       : kt_session_report_version(session, version, value, err);
}

enum status kt_session_update(struct kt_session *session, const struct span *value,
                              struct error *err) {
  uint64_t before = kt_history_versions(&session->label.history);
  struct kt_value wanted = {.bytes = value == NULL ? span_of(NULL, 0) : *value};
  struct kt_request request = {.operation = KT_UPDATE,
                               .known_versions = before,
                               .values = &wanted,
                               .value_count = value != NULL};
  struct kt_exchange exchange;
  enum status status = kt_session_ask(session, request, &exchange, err);
  if (status == STATUS_OK) {
    status = kt_verify_update(&exchange, &session->view, &session->label, err);
  }
  for (size_t i = 0; status == STATUS_OK && i < exchange.response.added_count; i++) {
    status = take_in(session, (uint32_t)(before + i), &exchange.response.added[i], err);
  }
  return status;
}

static enum status prepare_step(struct kt_session *session, void *context, struct error *err) {
  const struct span *value = context;
  struct kt_label *label = &session->label;
  enum status status = STATUS_OK;
  session->claiming = !label->owned;
  if (session->claiming) {
    status = kt_session_start_owning(session, err);
  }
  if (status == STATUS_OK && label->versions_seen > kt_history_versions(&label->history)) {
    status = kt_session_monitor_owned(session, err);
  }
  if (session->claiming && session->unfinished) {
    label->owned = false;
  }
  session->claiming = false;
  if (status != STATUS_OK || session->findings > 0 || session->unfinished) {
    return status;
  }
  session->claim.has_intent = true;
  session->claim.intent = hash_of(*value);
  /* The key that claims a label must be durable first, too. */
  struct hash secret;
  status = kt_state_owner_secret(session->client->db, &secret, err);
  OPENSSL_cleanse(&secret, sizeof(secret));
  return status;
}

static enum status send_step(struct kt_session *session, void *context, struct error *err) {
  const struct span *value = context;
  if (!session->label.owned) {
    return fail_with(err, STATUS_KT_NOT_OWNER); /* as another process has just been told */
  }
  session->fulfilled = false;
  session->claim.has_intent = true;
  session->claim.intent = hash_of(*value);
  enum status status = kt_session_update(session, value, err);
  if (status == STATUS_OK && !session->fulfilled) {
    status = kt_session_search(session, &(struct kt_search){0}, err);
  }
  return status != STATUS_OK ? status : kt_session_monitor_owned(session, err);
}

/* A refusal is not authenticated, so it never ends the monitoring of a label that has been ours. */
static enum status withdraw_step(struct kt_session *session, void *context, struct error *err) {
  (void)context;
  (void)err;
  session->claim.has_intent = false;
  session->label.owned = session->claim.established;
  return STATUS_OK;
}

static enum status update(struct kt_session *session, struct span value, struct error *err) {
  enum status status = kt_session_run_search(session, &(struct kt_search){0}, err);
  if (status == STATUS_OK) {
    status = kt_session_run(session, prepare_step, &value, err);
  }
  if (status != STATUS_OK || session->findings > 0) {
    return status != STATUS_OK ? status : fail_with(err, STATUS_KT_NOT_APPLIED);
  }
  status = kt_session_run(session, send_step, &value, err);
  if (status == STATUS_KT_NOT_OWNER) {
    enum status withdrawn = kt_session_run(session, withdraw_step, NULL, err);
    return withdrawn != STATUS_OK ? withdrawn : status;
  }
  return status != STATUS_OK || session->fulfilled ? status : fail_with(err, STATUS_KT_NOT_APPLIED);
}

enum status kt_client_update(const struct kt_client *client, struct span label, struct span value,
                             uint32_t *version, struct error *err) {
  if (value.len > KT_MAX_VALUE) {
    return fail(err, STATUS_TOO_LARGE, "a value has at most %d bytes", KT_MAX_VALUE);
  }
  struct kt_session session = {.client = client, .label.name = label};
  enum status status = kt_client_check_label(label, err);
  if (status == STATUS_OK) {
    status = update(&session, value, err);
  }
  *version = session.own_version;
  arena_free(&session.arena);
  return status;
}
