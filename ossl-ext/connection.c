/* The data of connections, and the chained info callback. */
#include "ossl-ext/connection.h"

#include <stdlib.h>

#include "base/identities.h"
#include "ossl-ext/error_guard.h"
#include "ossl-ext/psk_offer.h"
#include "ossl-ext/standard_error.h"

/* What SSL_version says of QUIC, from OpenSSL 3.2 on. Its handshake is always TLS 1.3. */
enum {
  QUIC_VERSION_1 = 1
};

static int callback_index = -1;
/* Where an SSL has its ex_data, which is all that a dup callback is given. */
static _Atomic ptrdiff_t ex_data_offset;

void own_proof_clear(struct own_proof *own) {
  staple_answer_free(&own->answer);
  arena_wipe(&own->arena);
  *own = (struct own_proof){.why.status = STATUS_UNCHECKED};
}

static void peer_check_clear(struct peer_check *peer) {
  verification_free(peer->verification);
  X509_free(peer->leaf);
  arena_wipe(&peer->arena);
  *peer = (struct peer_check){.why.status = STATUS_UNCHECKED};
}

bool peer_check_name(const SSL *ssl, struct peer_check *peer, X509 *leaf) {
  X509_free(peer->leaf);
  peer->leaf = X509_up_ref(leaf) ? leaf : NULL;
  return peer->leaf != NULL &&
         certificate_names_for_role(leaf, SSL_is_server(ssl) ? ROLE_CLIENT : ROLE_SERVER,
                                    &peer->arena, &peer->names) == STATUS_OK;
}

static void handshake_end(struct handshake *handshake) {
  if (handshake->instance == NULL) {
    return;
  }
  handshake_settle_psk(handshake);
  if (!handshake->server && handshake->peer.verification != NULL && !handshake->peer.finished) {
    verification_note_failure(handshake->peer.verification);
  }
  peer_check_clear(&handshake->peer);
  own_proof_clear(&handshake->own);
  instance_release(handshake->instance);
  *handshake = (struct handshake){0};
}

static void free_connection(void *ssl, void *held, CRYPTO_EX_DATA *data, int index, long number,
                            void *pointer) {
  (void)held, (void)data, (void)index, (void)number, (void)pointer;
  struct tls_connection *connection = side_table_take(CRYPTO_EX_INDEX_SSL, ssl);
  if (connection != NULL) {
    struct error_guard guard = error_guard_enter();
    handshake_end(&connection->handshake);
    free(connection);
    error_guard_leave(guard);
  }
}

static void on_new_ssl(void *ssl, void *held, CRYPTO_EX_DATA *data, int index, long number,
                       void *pointer) {
  if (ex_data_offset != (char *)data - (char *)ssl) {
    ex_data_offset = (char *)data - (char *)ssl;
  }
  free_connection(ssl, held, data, index, number, pointer);
}

/* SSL_dup copies our callbacks, so the copy needs those that they stand in front of. */
static int copy_connection(CRYPTO_EX_DATA *to, const CRYPTO_EX_DATA *from, void **held, int index,
                           long number, void *pointer) {
  (void)index, (void)number, (void)pointer;
  *held = NULL; /* OpenSSL does not copy what a program keeps at an index that nobody took */
  const struct tls_connection *original =
      side_table_find(CRYPTO_EX_INDEX_SSL, (const char *)from - ex_data_offset);
  if (original == NULL) {
    return 1;
  }
  struct tls_connection *copy = tls_connection_add((void *)((char *)to - ex_data_offset));
  if (copy != NULL) {
    copy->their_info = original->their_info;
    copy->their_security = original->their_security;
    copy->ech_first_type = original->ech_first_type;
  }
  return copy != NULL;
}

bool tls_connection_register(void) {
  callback_index = SSL_get_ex_new_index(0, NULL, on_new_ssl, copy_connection, free_connection);
  return callback_index >= 0;
}

struct tls_connection *tls_connection_of(const SSL *ssl) {
  return side_table_find(CRYPTO_EX_INDEX_SSL, ssl);
}

struct tls_connection *tls_connection_add(SSL *ssl) {
  struct tls_connection *connection = tls_connection_of(ssl);
  /* SSL_dup calls back only for the slots that exist. Their contents are the program's. */
  if (connection == NULL &&
      SSL_set_ex_data(ssl, callback_index, SSL_get_ex_data(ssl, callback_index)) &&
      (connection = calloc(1, sizeof(*connection))) != NULL) {
    side_table_add(CRYPTO_EX_INDEX_SSL, ssl, &connection->entry);
  }
  return connection;
}

/* The client's random is new for each handshake, after SSL_clear or in a renegotiation, and stays
 * the same across a HelloRetryRequest. */
struct handshake *handshake_of(const SSL *ssl) {
  struct tls_connection *connection = tls_connection_of(ssl);
  if (connection == NULL || connection->handshake.instance == NULL) {
    return NULL;
  }
  uint8_t random[SSL3_RANDOM_SIZE];
  SSL_get_client_random(ssl, random, sizeof(random));
  struct handshake *handshake = &connection->handshake;
  if (memcmp(random, handshake->client_random, sizeof(random)) == 0) {
    return handshake;
  }
  if (!handshake->awaits_random) {
    return NULL;
  }
  handshake->awaits_random = false;
  memcpy(handshake->client_random, random, sizeof(random));
  return handshake;
}

struct handshake *handshake_begin(SSL *ssl, struct instance *instance) {
  struct tls_connection *connection = tls_connection_add(ssl);
  if (connection == NULL) {
    return NULL;
  }
  struct handshake *handshake = &connection->handshake;
  instance_retain(instance);
  handshake_end(handshake);
  psk_offer_forget();
  standard_error_avoid(SSL_get_wfd(ssl));
  handshake->instance = instance;
  handshake->server = SSL_is_server(ssl);
  handshake->own.why.status = handshake->peer.why.status = STATUS_UNCHECKED;
  SSL_get_client_random(ssl, handshake->client_random, sizeof(handshake->client_random));
  static const uint8_t not_drawn[SSL3_RANDOM_SIZE];
  handshake->awaits_random =
      !SSL_is_server(ssl) && memcmp(handshake->client_random, not_drawn, sizeof(not_drawn)) == 0;
  return handshake;
}

struct handshake *handshake_join(SSL *ssl, struct instance *instance) {
  struct handshake *handshake = handshake_of(ssl);
  return handshake != NULL ? handshake : handshake_begin(ssl, instance);
}

struct handshake *handshake_begin_client_check(SSL *ssl, struct instance *instance) {
  struct handshake *handshake = handshake_join(ssl, instance);
  if (handshake != NULL) {
    peer_check_clear(&handshake->peer);
    /* The SNI may have chosen another context since the ClientHello's extensions were read. */
    instance_retain(instance);
    instance_release(handshake->instance);
    handshake->instance = instance;
  }
  return handshake;
}

void handshake_forget_client(const SSL *ssl) {
  struct handshake *handshake = handshake_of(ssl);
  if (handshake != NULL) {
    peer_check_clear(&handshake->peer);
    handshake->session_end = 0;
  }
}

static void tell_application(const SSL *ssl, struct tls_connection *connection, int where,
                             int value) {
  if (connection == NULL || connection->their_info == NULL) {
    info_callback *of_context = SSL_CTX_get_info_callback(SSL_get_SSL_CTX(ssl));
    if (of_context != NULL) {
      of_context(ssl, where, value);
    }
    return;
  }
  connection->in_their_info = true;
  connection->their_info(ssl, where, value);
  connection->in_their_info = false;
}

/* libssl has no event between the offer of a PSK and the key share. If the handshake fails in
 * between, the alert is the next event, so the offer never outlives the call that made it. */
static void on_info(const SSL *ssl, int where, int value) {
  struct tls_connection *connection = tls_connection_of(ssl);
  if (connection != NULL && connection->in_their_info) {
    return; /* the application chains to the callback that it replaced, as we do */
  }
  if (connection != NULL && connection->handshake.offer != NULL) {
    handshake_settle_psk(&connection->handshake);
  }
  for (size_t side = 0; connection != NULL && side < SIDE_COUNT; side++) {
    if (connection->on_step[side] != NULL) {
      connection->on_step[side]((SSL *)ssl, where, value);
    }
  }
  tell_application(ssl, connection, where, value);
}

void tls_connection_keep_watching(SSL *ssl) {
  if (SSL_get_info_callback(ssl) != on_info) {
    tls_connection_of(ssl)->their_info = SSL_get_info_callback(ssl);
    SSL_set_info_callback(ssl, on_info);
  }
}

bool tls_connection_watch(SSL *ssl, enum side side, step_callback *on_step) {
  struct tls_connection *connection = tls_connection_add(ssl);
  if (connection != NULL) {
    connection->on_step[side] = on_step;
    tls_connection_keep_watching(ssl);
  }
  return connection != NULL;
}

bool handshake_offer_psk(struct handshake *handshake, struct span psk) {
  handshake_settle_psk(handshake);
  handshake->offer = psk_offer_make(psk);
  return handshake->offer != NULL;
}

bool handshake_settle_psk(struct handshake *handshake) {
  handshake->psk_mixed |= psk_offer_withdraw(handshake->offer);
  handshake->offer = NULL;
  return handshake->psk_mixed;
}

bool tls_connection_has_finished(const SSL *ssl) {
  uint8_t finished[1];
  return SSL_get_finished(ssl, finished, sizeof(finished)) > 0;
}

bool tls_connection_is_quic(const SSL *ssl) {
  return SSL_version(ssl) == QUIC_VERSION_1;
}

bool tls_connection_is_tls13(const SSL *ssl) {
  return SSL_version(ssl) == TLS1_3_VERSION || tls_connection_is_quic(ssl);
}
