/* The verifier's side of a handshake, which is a client's for a server's certificate and a server's
 * for a client's: what to advertise, the verdict on a proof, and what to remember afterwards (draft
 * sections 5.1, 5.3 and 8.1). It knows nothing of TLS and reads no clock.
 *
 *     client_begin or server_begin -> verification_request -> [client_server_hello]
 *       -> [verification_decode] -> verification_check -> verification_commit
 *
 * with verification_note_failure as the last if there is no good proof. Trouble with the state file
 * never fails a handshake: it gives one warning, and proofs are verified without state until the
 * file works again. */
#ifndef VITRINE_CLIENT_VERIFIER_H
#define VITRINE_CLIENT_VERIFIER_H

#include "base/certificate.h"
#include "base/log_list.h"
#include "proof/messages/transparency_proof.h"

struct verifier_options {
  const struct log_list *logs; /* must outlive the verifier; other protocols' logs are ignored */
  const char *state;           /* the database's path, or NULL for none */
  /* Makes only background requests (7.1): they advertise nothing but provisional records older than
   * max_behind, and store no new one. client_begin is STATUS_NOT_FOUND if the host has none. */
  bool background;
  void (*warn)(void *context, const char *text); /* may be NULL; must not call the verifier */
  void *warn_context;
  /* The first verifications may read a cache of the state instead (store/cache_file.h). Not for a
   * program that could lose the right to open the state after them. */
  bool opens_late;
};

/* Threads may share a verifier, in both roles, and it stays usable on both sides of a fork. */
struct verifier;

/* Touches no file: the state is opened by the first verification, and created by the first that has
 * something to store. STATUS_BAD_CONFIG if the list has no log of this protocol, or over 255. */
MUST_CHECK enum status verifier_open(const struct verifier_options *options,
                                     struct verifier **verifier, struct error *err);
/* Its verifications must have been freed. */
void verifier_close(struct verifier *verifier);

/* The path that a `state` setting means: NULL for "none", and for an absent (NULL) setting
 * $XDG_STATE_HOME/vitrine/client.db, or the same under ~/.local/state. STATUS_NOT_FOUND, with a
 * NULL path, if the user has no home, or root has another user's. The path lives in the arena. */
MUST_CHECK enum status verifier_state_path(const char *setting, struct arena *arena,
                                           const char **path, struct error *err);

/* One request for a proof, and its answer. It belongs to one thread at a time. */
struct verification;

/* `host` is the name or address that the peer's state is kept under, or NULL if none is known.
 * `port` is remembered for background requests; 0 if unknown. `now` serves the whole connection. */
MUST_CHECK enum status client_begin(struct verifier *verifier, const char *host, uint16_t port,
                                    uint64_t now, struct verification **verification,
                                    struct error *err);
/* The same, but it advertises no provisional head, and so needs no PSK. */
MUST_CHECK enum status client_begin_without_token(struct verifier *verifier, const char *host,
                                                  uint16_t port, uint64_t now,
                                                  struct verification **verification,
                                                  struct error *err);
/* For a request that must say nothing of the host or of this client: it advertises size 0 for every
 * log. Nothing is stored under the host's name, so no background request reveals it later. */
MUST_CHECK enum status client_begin_anonymous(struct verifier *verifier, uint64_t now,
                                              struct verification **verification,
                                              struct error *err);
/* A server's, for one CertificateRequest. It advertises standard heads only, and waits no more than
 * a moment for the state file. */
MUST_CHECK enum status server_begin(struct verifier *verifier, uint64_t now,
                                    struct verification **verification, struct error *err);
void verification_free(struct verification *verification);

/* The extension_data of the ClientHello or CertificateRequest, the same each time. The verification
 * owns it. */
struct span verification_request(const struct verification *verification);
bool client_hello_has_token(const struct verification *verification);

/* Takes the ServerHello's extension_data, if it has the extension, and gives the PSK that it
 * selects. The verification owns the PSK. */
MUST_CHECK enum status client_server_hello(struct verification *verification, struct span extension,
                                           struct span *psk, struct error *err);

/* Only decodes a proof, which needs the leaf's names but not the chain, so that a malformed one is
 * refused where a TLS stack can say so. It borrows both until the next verification_check, which
 * does not decode them again. */
MUST_CHECK enum status verification_decode(struct verification *verification, struct span proof,
                                           const struct certificate_names *names,
                                           struct error *err);

/* What the peer presented, and whom the application takes it for. */
struct presented_peer {
  struct span proof;              /* the first CertificateEntry's extension_data */
  struct chain chain;             /* as presented */
  struct certificate_names names; /* the leaf's */
  const struct identifier *name;  /* NULL for a client, or if the application verifies none */
};

struct verification_result {
  uint16_t log_id;
  enum proof_type proof_type;
  uint64_t tree_size;
  uint64_t timestamp;        /* of the rightmost log entry */
  uint64_t deadline;         /* the last instant at which the proof is fresh */
  struct span reference_ids; /* the names covered, as indices into the peer's names */
};

/* The verdict on a proof. It changes no stored state, and keeps no pointer into `peer`. The
 * verification owns what `result` points to. A refusal still gives the log and the type that the
 * proof claims, if it is from an advertised log. A later call replaces an earlier one's outcome. */
MUST_CHECK enum status verification_check(struct verification *verification,
                                          const struct presented_peer *peer,
                                          struct verification_result *result, struct error *err);

/* For a client that could not redeem it: verification_commit will keep no token for the host. */
void client_drop_token(struct verification *verification);
/* Stores what a verified proof showed. Call it once the handshake is complete and the certificate
 * verified. It does nothing if verification_check did not succeed. */
void verification_commit(struct verification *verification);
/* A client calls it if a full handshake failed or brought no proof, and a server if a needed proof
 * failed or was missing. If anything was advertised, the client's next connection to that host
 * advertises nothing (8.3), and nor does any server of this state for a minute. */
void verification_note_failure(struct verification *verification);
/* Stores nothing, as for a sound proof of other names. Of these three functions, only the first
 * call on a verification counts. */
void verification_discard(struct verification *verification);

#endif
