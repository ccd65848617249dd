/* The responder is asked once the certificate is chosen, and before libssl starts to write the
 * chain, which may have to be put in order. */
#include "ossl-ext/prover.h"

#include "base/clock.h"
#include "ossl-ext/error_guard.h"
#include "ossl-ext/outcome.h"

static bool sends_certificate(const SSL *ssl) {
  bool server = SSL_is_server(ssl);
#if OPENSSL_VERSION_PREREQ(3, 2)
  if ((server ? SSL_get_negotiated_server_cert_type(ssl)
              : SSL_get_negotiated_client_cert_type(ssl)) != TLSEXT_cert_type_x509) {
    return false;
  }
#endif
  return !(server && SSL_session_reused(ssl)) && SSL_get_certificate(ssl) != NULL;
}

static enum status ask_responder(SSL *ssl, struct instance *instance, struct handshake *handshake) {
  struct own_proof *own = &handshake->own;
  struct outgoing_chain chain;
  enum status status = fail_with(&own->why, outgoing_chain_find(ssl, instance->chains, &chain));
  const struct staple_question question = {
      .chain = &chain.id,
      .server_name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name),
      .request = own->request,
      .now = clock_system(),
      .without_psk =
          !SSL_is_server(ssl) || !psk_support_expect(&handshake->psk_support, ssl, instance),
      .as_client = !SSL_is_server(ssl),
      .identities_welcome = own->identities_welcome,
  };
  if (status == STATUS_OK) {
    status = staple_respond(instance->responder, &question, &own->answer, &own->why);
  }
  if (status == STATUS_OK && own->answer.worth_reporting && !own->answer.revoked) {
    instance_say(instance, MESSAGES_WARNINGS, "serving the last good staple: %s", own->why.text);
  }
  if (status == STATUS_OK) {
    status = fail_with(&own->why, outgoing_chain_present(ssl, &chain));
  }
  outgoing_chain_free(&chain);
  return status;
}

static void explain(SSL *ssl, const struct instance *instance, struct own_proof *own,
                    const char *sent) {
  enum messages level = own->answer.worth_reporting ? MESSAGES_WARNINGS : MESSAGES_ALL;
  const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  const char *preposition = SSL_is_server(ssl) ? " for " : " to ";
  if (!SSL_is_server(ssl)) {
    outcome_swap_roles(&own->why);
  }
  instance_say(instance, level, "sent %s%s%s: %s [%s]", sent, name != NULL ? preposition : "",
               name != NULL ? name : "", own->why.text, status_name(own->why.status));
}

/* Fails only for a malformed request. Without a proof, the handshake goes on. */
static enum status choose_proof(SSL *ssl, struct instance *instance, struct handshake *handshake) {
  struct own_proof *own = &handshake->own;
  if (own->request.data == NULL || instance->responder == NULL || !sends_certificate(ssl)) {
    return STATUS_OK;
  }
  enum status status = ask_responder(ssl, instance, handshake);
  if (status != STATUS_OK) {
    explain(ssl, instance, own, "no proof");
    return status == STATUS_MALFORMED ? status : STATUS_OK;
  }
  if (own->answer.revoked) {
    explain(ssl, instance, own, "a proof of revocation");
  } else {
    own->why.status = STATUS_OK;
  }
  own->proof = writer_span(&own->answer.proof);
  return STATUS_OK;
}

/* A client has its certificate once it has read the server's flight. After the handshake, that is
 * the CertificateRequest alone. */
static void on_client_step(SSL *ssl, int where, int value) {
  (void)value;
  struct handshake *handshake = handshake_of(ssl);
  OSSL_HANDSHAKE_STATE last =
      tls_connection_has_finished(ssl) ? TLS_ST_CR_CERT_REQ : TLS_ST_CR_FINISHED;
  if (where != SSL_CB_CONNECT_LOOP || SSL_get_state(ssl) != last || handshake == NULL ||
      handshake->own.request.data == NULL) {
    return;
  }
  struct error_guard guard = error_guard_enter();
  if (choose_proof(ssl, handshake->instance, handshake) != STATUS_OK) {
    handshake->own.proof = (struct span){0};
  }
  handshake->own.request = (struct span){0};
  error_guard_leave(guard);
}

static enum status check_certificate_request(struct own_proof *own) {
  struct transparency_request request;
  bool valid =
      transparency_request_decode(own->request, &own->arena, &request, NULL) == STATUS_OK &&
      transparency_request_all_standard(&request);
  return fail_with(&own->why, valid ? STATUS_OK : STATUS_BAD_CERTIFICATE_REQUEST);
}

enum status prover_read_request(SSL *ssl, struct instance *instance, struct span request) {
  bool server = SSL_is_server(ssl);
  /* On a server, the SNI has yet to choose a context, which may be the only one with staples. */
  if (!tls_connection_is_tls13(ssl) || (!server && instance->responder == NULL)) {
    return STATUS_OK;
  }
  struct handshake *handshake =
      server ? handshake_begin(ssl, instance) : handshake_join(ssl, instance);
  if (handshake == NULL) {
    return STATUS_NO_MEMORY;
  }
  own_proof_clear(&handshake->own);
  if (!arena_keep(&handshake->own.arena, &request)) {
    return STATUS_NO_MEMORY;
  }
  handshake->own.request = request;
  if (server) {
    return STATUS_OK;
  }
  return tls_connection_watch(ssl, SIDE_PROVER, on_client_step)
             ? check_certificate_request(&handshake->own)
             : STATUS_NO_MEMORY;
}

/* Without a request, the number may be that of a client's first extension. */
enum status prover_read_welcome(SSL *ssl, struct span extension) {
  struct handshake *handshake = handshake_of(ssl);
  if (handshake == NULL || handshake->own.request.data == NULL) {
    return STATUS_OK;
  }
  handshake->own.identities_welcome = true;
  return extension.len == 0 ? STATUS_OK : STATUS_MALFORMED;
}

static enum status redeem_token(SSL *ssl, struct handshake *handshake, struct span *out) {
  const struct staple_answer *answer = &handshake->own.answer;
  uint8_t *log_id = arena_alloc(&handshake->own.arena, 2, 1);
  if (log_id == NULL || !tls_connection_watch(ssl, SIDE_PROVER, NULL) ||
      !handshake_offer_psk(handshake, span_of(answer->psk, PSK_SIZE))) {
    return STATUS_NO_MEMORY;
  }
  store_be(log_id, 2, answer->log_id);
  *out = span_of(log_id, 2);
  return STATUS_OK;
}

enum status prover_write_server_hello(SSL *ssl, struct instance *instance, struct span *out) {
  struct handshake *handshake = handshake_of(ssl);
  enum status status = handshake == NULL ? STATUS_OK : choose_proof(ssl, instance, handshake);
  if (handshake == NULL || handshake->own.proof.data == NULL) {
    return status;
  }
  psk_support_watch(&handshake->psk_support);
  return handshake->own.answer.server_hello ? redeem_token(ssl, handshake, out) : STATUS_OK;
}

/* Without the PSK, whoever replayed the token could read the Certificate message. */
static enum status confirm_key_schedule(struct instance *instance, struct handshake *handshake) {
  if (handshake->own.answer.server_hello && !handshake_settle_psk(handshake)) {
    instance_note_unmixed_psk(instance);
    handshake->own.proof = (struct span){0};
    return fail_with(&handshake->own.why, STATUS_PSK_NOT_MIXED);
  }
  (void)psk_support_confirm(&handshake->psk_support, instance);
  return STATUS_OK;
}

enum status prover_write_proof(SSL *ssl, struct instance *instance, struct span *out) {
  struct handshake *handshake = handshake_of(ssl);
  if (handshake == NULL || handshake->own.proof.data == NULL) {
    return STATUS_OK;
  }
  struct own_proof *own = &handshake->own;
  enum status status = SSL_is_server(ssl) ? confirm_key_schedule(instance, handshake) : STATUS_OK;
  if (status == STATUS_OK && !own->answer.revoked && instance->settings.messages == MESSAGES_ALL) {
    instance_say(instance, MESSAGES_ALL, "sent a %s proof of %zu bytes from log %u%s",
                 outcome_sent_proof_type(own), own->proof.len, own->answer.log_id,
                 own->answer.server_hello ? ", PSK mixed" : "");
  }
  *out = own->proof;
  if (!SSL_is_server(ssl)) {
    own->proof = (struct span){0}; /* a later CertificateRequest may not ask for one */
  }
  return status;
}
