/* What we keep beside an SSL. */
#ifndef VITRINE_OSSL_EXT_CONNECTION_H
#define VITRINE_OSSL_EXT_CONNECTION_H

#include <openssl/ssl.h>

#include "ossl-ext/context.h"
#include "ossl-ext/psk_support.h"
#include "ossl-ext/side_table.h"
#include "vitrine/vitrine.h"

/* The SCTs that came in a handshake's extensions. */
struct ct_received {
  struct span v1_list;
  struct span v2_list;
  bool has_callback; /* the connection's CT callback is ours */
  bool sufficient;   /* they were counted, and met `min_scts` */
};

/* The proof of our own certificate, for one request. What it points to lives in its arena or its
 * answer. */
struct own_proof {
  struct span request; /* `data` is NULL if none awaits an answer */
  bool identities_welcome;
  struct staple_answer answer;
  struct span proof; /* `data` is NULL without one */
  struct error why;  /* STATUS_OK if the proof is good; its text may be empty */
  struct arena arena;
};

/* The check of one certificate of the peer's. What it points to lives in its arena. */
struct peer_check {
  struct verification *verification; /* NULL if no proof was asked for */
  X509 *leaf; /* a reference, so that its address tells it from any later one */
  struct certificate_names names;
  struct span proof; /* `data` is NULL without one */
  struct verification_result result;
  enum vitrine_verdict verdict; /* on the proof alone */
  struct error why;             /* STATUS_OK if the proof is good; its text may be empty */
  /* These two are made when the application asks. */
  struct certificate_names spelled;
  const char *message;
  bool judged;   /* the verdict has reached certificate verification */
  bool vetoed;   /* see verify.c */
  bool finished; /* the peer has shown its key */
  struct arena arena;
};

/* One handshake, in either role, with any authentication of the client that follows it. */
struct handshake {
  struct instance *instance;
  uint8_t client_random[SSL3_RANDOM_SIZE]; /* tells it from the SSL's other handshakes */
  bool awaits_random; /* with ECH, a client draws it after writing its extensions */
  bool server;

  struct psk_offer *offer; /* from the ServerHello's extension until the next step */
  bool psk_mixed;
  struct psk_support psk_support;

  struct own_proof own;
  struct peer_check peer;

  /* Servers. */
  int64_t session_end;    /* the last second in which it may be resumed, or 0 if unknown */
  int64_t ticket_timeout; /* what the next ticket has, unless the application changes it */

  /* Clients. */
  uint64_t now;
  bool offered_tls13;
  bool renegotiates;
  bool out_of_scope;         /* nothing is asked for or checked */
  bool entered_scope_late;   /* it was out of scope when the ClientHello was written */
  enum status unfit_session; /* why the session on offer should not be resumed, or STATUS_OK */
  struct ct_received ct;
};

enum side {
  SIDE_PROVER,
  SIDE_VERIFIER,
  SIDE_COUNT
};

typedef void step_callback(SSL *ssl, int where, int value);
typedef void info_callback(const SSL *ssl, int where, int value);
typedef int security_callback(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                              void *other, void *data);

/* Lasts as long as its SSL. */
struct tls_connection {
  struct side_entry entry;
  struct handshake handshake;
  step_callback *on_step[SIDE_COUNT];
  /* The application's callbacks, which ours stand in front of. */
  info_callback *their_info;
  security_callback *their_security;
  unsigned ech_first_type; /* the first extension that libssl asked for with ECH, plus one */
  bool in_their_info;
  bool hooked;             /* session_hook.h reaches this server, so its resumptions are seen */
  bool own_status_request; /* we ask for an OCSP response, and the application did not */
};

/* Has OpenSSL tell us of every SSL. Call it once for the process. */
MUST_CHECK bool tls_connection_register(void);

/* NULL if no handshake of this SSL has needed one. */
struct tls_connection *tls_connection_of(const SSL *ssl);
/* The same, but NULL only if memory runs out. */
MUST_CHECK struct tls_connection *tls_connection_add(SSL *ssl);

/* The state of the handshake that is under way or was last made, or NULL if it has none. */
struct handshake *handshake_of(const SSL *ssl);
/* Ends any earlier handshake's state and starts anew. NULL if memory runs out. */
MUST_CHECK struct handshake *handshake_begin(SSL *ssl, struct instance *instance);
/* handshake_of, or else handshake_begin. */
MUST_CHECK struct handshake *handshake_join(SSL *ssl, struct instance *instance);
/* For a server: the same, with a new check of the peer, under `instance`. */
MUST_CHECK struct handshake *handshake_begin_client_check(SSL *ssl, struct instance *instance);
/* For a server that has read a ClientHello, whose random may repeat the last one's. */
void handshake_forget_client(const SSL *ssl);

void own_proof_clear(struct own_proof *own);
/* Notes the peer's certificate, and the names that a proof of it goes by. */
MUST_CHECK bool peer_check_name(const SSL *ssl, struct peer_check *peer, X509 *leaf);

/* Gets the SSL's info callback, in front of the application's. Each event withdraws a PSK that is
 * still on offer, and then goes to each side's `on_step`, which may be NULL. False if memory runs
 * out. */
MUST_CHECK bool tls_connection_watch(SSL *ssl, enum side side, step_callback *on_step);
/* Gets it back, should the application have set its own since. */
void tls_connection_keep_watching(SSL *ssl);

/* Offers the PSK to the key schedule. Call it just before libssl handles the key share. */
MUST_CHECK bool handshake_offer_psk(struct handshake *handshake, struct span psk);
/* Withdraws the offer, if any, and returns whether this handshake's PSK was mixed. */
bool handshake_settle_psk(struct handshake *handshake);

/* Whether this end has sent a Finished message, in this handshake or an earlier one. */
bool tls_connection_has_finished(const SSL *ssl);
bool tls_connection_is_quic(const SSL *ssl);
/* Whether TLS 1.3 is in use or, while a ClientHello is being written, on offer. */
bool tls_connection_is_tls13(const SSL *ssl);

#endif
