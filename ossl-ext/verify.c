/* Two hooks on the X509_STORE_CTX that libssl makes for the peer's certificate.
 *
 * The first wraps its verify function, so that a refusal is a verification error like any other.
 * DANE-EE never calls that function, and neither need an application that has replaced verification
 * with SSL_CTX_set_cert_verify_callback. So the second hook, on the context's release, judges any
 * certificate that got past the first. */
#include "ossl-ext/verify.h"

#include <stdlib.h>

#include "base/clock.h"
#include "ossl-ext/error_guard.h"
#include "ossl-ext/outcome.h"
#include "ossl-ext/peer.h"
#include "ossl-ext/policy.h"
#include "ossl-ext/session.h"
#include "ossl-ext/verifier.h"

/* What we keep beside an X509_STORE_CTX. */
struct store_data {
  struct side_entry entry;
  X509_STORE_CTX_verify_fn original;
  /* A server's SSL gets the client's chain only after verification, and the application may give
   * the store another. So each store keeps the one that it began with. */
  STACK_OF(X509) * presented;
};

static atomic_bool expects_clients;

static enum status check_proof(const SSL *ssl, struct peer_check *peer,
                               X509_VERIFY_PARAM *parameters, const STACK_OF(X509) * chain) {
  struct peer_names wanted;
  bool coverable = peer_names(ssl, parameters, peer->leaf, &peer->names, &wanted);
  struct presented_peer presented = {
      .proof = peer->proof,
      .names = peer->names,
      .name = coverable && wanted.count > 0 ? &wanted.names[0] : NULL,
  };
  enum status status = chain_from_x509(NULL, chain, &peer->arena, &presented.chain);
  if (status != STATUS_OK) {
    return fail_with(&peer->why, status);
  }
  status = verification_check(peer->verification, &presented, &peer->result, &peer->why);
  if (status == STATUS_OK &&
      !(coverable && peer_all_covered(&peer->names, peer->result.reference_ids, &wanted))) {
    return fail_with(&peer->why, STATUS_NAME_NOT_COVERED);
  }
  /* That was judged as of the request, and a client can take its time to answer. */
  if (status == STATUS_OK && SSL_is_server(ssl) && clock_system() > peer->result.deadline) {
    return fail_with(&peer->why, STATUS_STALE);
  }
  return status;
}

static void explain_absence(const SSL *ssl, struct handshake *handshake) {
  const struct instance *instance = handshake->instance;
  if (handshake->entered_scope_late) {
    handshake->peer.why.status = STATUS_HOST_SET_LATE;
  } else if (!tls_connection_is_tls13(ssl)) {
    handshake->peer.why.status = STATUS_OLD_PROTOCOL;
  } else if (instance->verifier == NULL) {
    error_set(&handshake->peer.why, STATUS_NO_LOGS, "%s", instance->trouble.text);
  } else {
    handshake->peer.why.status = STATUS_NO_PROOF;
  }
}

static bool needs_proof(const SSL *ssl, const struct handshake *handshake,
                        const struct peer_chains *chains) {
  const struct instance *instance = handshake->instance;
  const X509 *leaf = sk_X509_value(chains->presented, 0);
  return policy_needs_proof(ssl, instance, handshake->offered_tls13, leaf) ||
         policy_issuer_needs_proof(instance, chains) ||
         /* No SCTs were asked for either, and no callback is there to count them. */
         (handshake->entered_scope_late && policy_needs_scts(ssl, instance, leaf));
}

static enum vitrine_verdict decide(const SSL *ssl, struct handshake *handshake,
                                   X509_VERIFY_PARAM *parameters,
                                   const struct peer_chains *chains) {
  policy_review_scope(ssl, handshake, parameters);
  if (handshake->out_of_scope) {
    handshake->peer.why.status = STATUS_HOST_OUT_OF_SCOPE;
    return VITRINE_UNPROVEN;
  }
  if (handshake->peer.proof.data == NULL) {
    explain_absence(ssl, handshake);
  } else {
    handshake->peer.why.status = check_proof(ssl, &handshake->peer, parameters, chains->presented);
    if (handshake->peer.why.status != STATUS_NAME_NOT_COVERED) {
      return handshake->peer.why.status == STATUS_OK ? VITRINE_PROVEN : VITRINE_FAILED;
    }
    /* A sound proof of other names counts as none: the server could only go by the SNI. */
    if (!SSL_is_server(ssl)) {
      verification_discard(handshake->peer.verification);
    }
  }
  return needs_proof(ssl, handshake, chains) ? VITRINE_FAILED : VITRINE_UNPROVEN;
}

/* An SSL that was made before its context was attached asked for nothing, and is judged anyway. */
static struct handshake *server_to_judge(SSL *ssl, struct instance *instance) {
  struct handshake *handshake = handshake_of(ssl);
  if (handshake == NULL && (handshake = handshake_begin(ssl, instance)) != NULL) {
    handshake->now = clock_system();
    handshake->offered_tls13 = !SSL_is_dtls(ssl);
    handshake->out_of_scope = policy_out_of_scope(ssl, instance);
  }
  return handshake;
}

/* The client chooses the random that tells handshakes apart, so a verdict goes by its certificate.
 */
static bool is_under_way(const struct peer_check *peer, const X509 *leaf) {
  return !peer->finished && (peer->leaf == leaf || (peer->leaf == NULL && !peer->judged));
}

static struct handshake *client_to_judge(SSL *ssl, struct instance *instance, X509 *leaf) {
  struct handshake *handshake = handshake_of(ssl);
  if (handshake == NULL || handshake->instance != instance ||
      !is_under_way(&handshake->peer, leaf)) {
    handshake = handshake_begin_client_check(ssl, instance);
  }
  if (handshake != NULL && handshake->peer.leaf == NULL && leaf != NULL && X509_up_ref(leaf)) {
    handshake->peer.leaf = leaf;
  }
  instance_tell_trouble(instance);
  return verifier_watch(ssl) ? handshake : NULL;
}

/* The verification error to raise, or X509_V_OK. A certificate is judged once. `trusted` is whether
 * it has passed so far. */
static int judge(SSL *ssl, struct instance *instance, X509_VERIFY_PARAM *parameters,
                 const struct peer_chains *chains, bool trusted) {
  bool server = SSL_is_server(ssl);
  struct handshake *handshake =
      server ? client_to_judge(ssl, instance, sk_X509_value(chains->presented, 0))
             : server_to_judge(ssl, instance);
  if (handshake == NULL) {
    return policy_enforced(ssl, instance) ? X509_V_ERR_OUT_OF_MEM : X509_V_OK;
  }
  struct peer_check *peer = &handshake->peer;
  if (peer->verdict == VITRINE_UNCHECKED) {
    peer->verdict = decide(ssl, handshake, parameters, chains);
    if (peer->verdict == VITRINE_FAILED) {
      /* A stranger's failure must not change what a server asks of its clients. */
      outcome_refuse(ssl, handshake, !server || trusted);
    }
  }
  peer->judged = true;
  bool stamped = server || session_stamp(ssl, handshake) == STATUS_OK;
  if (!policy_enforced(ssl, handshake->instance)) {
    return X509_V_OK;
  }
  if (peer->verdict == VITRINE_FAILED) {
    return policy_verification_error(peer->why.status);
  }
  return stamped ? X509_V_OK : X509_V_ERR_OUT_OF_MEM;
}

/* The instance that must judge this verification, if it is of a peer's certificate. */
static struct instance *judge_for(const X509_STORE_CTX *store, SSL **ssl) {
  /* In a program without TLS, libssl has an index only because we loaded it. */
  *ssl = context_any_attached()
             ? X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx())
             : NULL;
  if (*ssl == NULL || !SSL_in_init(*ssl)) {
    return NULL;
  }
  struct instance *instance = context_instance(SSL_get_SSL_CTX(*ssl));
  return instance != NULL && policy_of(*ssl, instance) != POLICY_OFF ? instance : NULL;
}

/* False for a store that the application made for some other chain. */
static bool find_presented(const X509_STORE_CTX *store, const SSL *ssl,
                           struct peer_chains *chains) {
  if (!SSL_is_server(ssl)) {
    chains->presented = SSL_get_peer_cert_chain(ssl);
    return true;
  }
  const struct store_data *data = side_table_find(CRYPTO_EX_INDEX_X509_STORE_CTX, store);
  chains->presented = data != NULL ? data->presented : NULL;
  return chains->presented != NULL || X509_STORE_CTX_get0_cert(store) == NULL;
}

/* libssl's list of untrusted certificates starts with the peer's own. */
static bool may_be_of_client(const X509_STORE_CTX *store) {
  const X509 *leaf = X509_STORE_CTX_get0_cert(store);
  return leaf != NULL && sk_X509_value(X509_STORE_CTX_get0_untrusted(store), 0) == leaf;
}

static int verify_with_proof(X509_STORE_CTX *store) {
  const struct store_data *data = side_table_find(CRYPTO_EX_INDEX_X509_STORE_CTX, store);
  int verified = data != NULL ? data->original(store) : 0;
  SSL *ssl = NULL;
  struct instance *instance = verified > 0 ? judge_for(store, &ssl) : NULL;
  struct peer_chains chains = {.built = X509_STORE_CTX_get0_chain(store),
                               .verified = X509_STORE_CTX_get_error(store) == X509_V_OK};
  if (instance == NULL || !find_presented(store, ssl, &chains)) {
    return verified;
  }
  struct error_guard guard = error_guard_enter();
  int error = judge(ssl, instance, X509_STORE_CTX_get0_param(store), &chains, chains.verified);
  error_guard_leave(guard);
  if (error == X509_V_OK) {
    return verified;
  }
  X509_STORE_CTX_set_error(store, error);
  X509_STORE_CTX_set_error_depth(store, 0);
  X509_STORE_CTX_set_current_cert(store, X509_STORE_CTX_get0_cert(store));
  return X509_STORE_CTX_get_verify_cb(store)(0, store);
}

static int fail_for_lack_of_memory(X509_STORE_CTX *store) {
  X509_STORE_CTX_set_error(store, X509_V_ERR_OUT_OF_MEM);
  return 0;
}

static void store_data_free(struct store_data *data) {
  if (data != NULL) {
    sk_X509_pop_free(data->presented, X509_free);
    free(data);
  }
}

static bool keep_presented(const X509_STORE_CTX *store, struct store_data *data) {
  if (!atomic_load(&expects_clients) || !may_be_of_client(store)) {
    return true;
  }
  data->presented = X509_chain_up_ref(X509_STORE_CTX_get0_untrusted(store));
  return data->presented != NULL;
}

static void on_new_store(void *store, void *held, CRYPTO_EX_DATA *ex_data, int index, long number,
                         void *pointer) {
  (void)held, (void)ex_data, (void)index, (void)number, (void)pointer;
  store_data_free(side_table_take(CRYPTO_EX_INDEX_X509_STORE_CTX, store));
  struct store_data *data = calloc(1, sizeof(*data));
  if (data == NULL || !keep_presented(store, data)) {
    store_data_free(data);
    X509_STORE_CTX_set_verify(store, fail_for_lack_of_memory);
    return;
  }
  data->original = X509_STORE_CTX_get_verify(store);
  side_table_add(CRYPTO_EX_INDEX_X509_STORE_CTX, store, &data->entry);
  if (data->original != NULL) {
    X509_STORE_CTX_set_verify(store, verify_with_proof);
  }
}

static int refuse_signature(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                            void *other, void *data) {
  const struct tls_connection *connection = tls_connection_of(ssl);
  const struct handshake *handshake = handshake_of(ssl);
  if (handshake != NULL && handshake->peer.vetoed && operation == SSL_SECOP_SIGALG_CHECK) {
    return 0;
  }
  security_callback *theirs = connection != NULL
                                  ? connection->their_security
                                  : SSL_CTX_get_security_callback(SSL_get_SSL_CTX(ssl));
  return theirs(ssl, ctx, operation, bits, nid, other, data);
}

static bool signature_follows(const SSL *ssl) {
  int exchange = SSL_CIPHER_get_kx_nid(SSL_get_pending_cipher(ssl));
  bool negotiated = SSL_version(ssl) == TLS1_2_VERSION || SSL_version(ssl) == DTLS1_2_VERSION;
  return tls_connection_is_tls13(ssl) ||
         (negotiated && (SSL_is_server(ssl) || exchange == NID_kx_ecdhe || exchange == NID_kx_dhe));
}

/* libssl has already taken the certificate for good. Refusing the signature that comes next fails
 * the handshake with an alert. Where there is none to refuse, all we can do is stop reading. */
static void veto(SSL *ssl) {
  struct handshake *handshake = handshake_of(ssl);
  if (handshake == NULL || !signature_follows(ssl)) {
    SSL_set_shutdown(ssl, SSL_SENT_SHUTDOWN | SSL_RECEIVED_SHUTDOWN);
    return;
  }
  handshake->peer.vetoed = true;
  if (SSL_get_security_callback(ssl) != refuse_signature) {
    tls_connection_of(ssl)->their_security = SSL_get_security_callback(ssl);
    SSL_set_security_callback(ssl, refuse_signature);
  }
}

/* Over QUIC, SSL_want would wait for the lock that libssl holds around this callback. */
static bool will_verify_again(const SSL *ssl) {
  return !tls_connection_is_quic(ssl) && SSL_want_retry_verify(ssl);
}

static bool is_judged(const SSL *ssl, const struct peer_chains *chains) {
  const struct handshake *handshake = handshake_of(ssl);
  return handshake != NULL && handshake->peer.judged &&
         (!SSL_is_server(ssl) ||
          is_under_way(&handshake->peer, sk_X509_value(chains->presented, 0)));
}

static void judge_late(const X509_STORE_CTX *store) {
  SSL *ssl = NULL;
  struct instance *instance = judge_for(store, &ssl);
  struct peer_chains chains = {0};
  if (instance == NULL || will_verify_again(ssl) || !find_presented(store, ssl, &chains) ||
      is_judged(ssl, &chains)) {
    return;
  }
  struct error_guard guard = error_guard_enter();
  chains.built = SSL_get0_verified_chain(ssl);
  bool trusted = SSL_get_verify_result(ssl) == X509_V_OK;
  int error = judge(ssl, instance, SSL_get0_param(ssl), &chains, trusted);
  if (error != X509_V_OK && trusted) {
    SSL_set_verify_result(ssl, error);
  }
  if (error != X509_V_OK && policy_may_abort(ssl, instance)) {
    veto(ssl);
  }
  error_guard_leave(guard);
}

static void on_free_store(void *store, void *held, CRYPTO_EX_DATA *data, int index, long number,
                          void *pointer) {
  (void)held, (void)data, (void)index, (void)number, (void)pointer;
  judge_late(store);
  store_data_free(side_table_take(CRYPTO_EX_INDEX_X509_STORE_CTX, store));
}

bool verify_register(void) {
  return X509_STORE_CTX_get_ex_new_index(0, NULL, on_new_store, NULL, on_free_store) >= 0;
}

void verify_expect_clients(void) {
  atomic_store(&expects_clients, true);
}
