/* Mirrors libssl's choice of chain, and spares each handshake from encoding and hashing it. */
#include "ossl-ext/outgoing_chain.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/chain_order.h"

enum {
  CACHE_BITS = 13
};

/* Holding the certificates keeps their addresses from being reused, so addresses identify them. */
struct known_chain {
  X509 *leaf;
  STACK_OF(X509) * rest;
  STACK_OF(X509) * ordered; /* borrows from `rest` */
  struct staple_chain_id id;
};

/* A thread takes an entry out of its slot while it looks at it. Another that finds the slot empty
 * merely computes the id again. */
struct chain_cache {
  _Atomic(struct known_chain *) slots[1 << CACHE_BITS];
};

static void known_chain_free(struct known_chain *known) {
  if (known != NULL) {
    X509_free(known->leaf);
    sk_X509_pop_free(known->rest, X509_free);
    sk_X509_free(known->ordered);
    free(known);
  }
}

static struct known_chain *known_chain_new(X509 *leaf, STACK_OF(X509) * rest) {
  struct known_chain *known = calloc(1, sizeof(*known));
  if (known == NULL) {
    return NULL;
  }
  struct arena arena = {0};
  struct chain chain;
  known->leaf = X509_up_ref(leaf) ? leaf : NULL;
  known->rest = rest != NULL ? X509_chain_up_ref(rest) : sk_X509_new_null();
  known->ordered = chain_order(leaf, rest, NULL);
  (void)sk_X509_shift(known->ordered);
  if (known->leaf == NULL || known->rest == NULL || known->ordered == NULL ||
      chain_from_x509(leaf, known->ordered, &arena, &chain) != STATUS_OK ||
      staple_chain_id_compute(&chain, &known->id) != STATUS_OK) {
    known_chain_free(known);
    known = NULL;
  }
  arena_free(&arena);
  return known;
}

static bool same_certificates(const STACK_OF(X509) * known, const STACK_OF(X509) * given) {
  int count = given == NULL ? 0 : sk_X509_num(given);
  bool same = sk_X509_num(known) == count;
  for (int i = 0; same && i < count; i++) {
    same = sk_X509_value(known, i) == sk_X509_value(given, i);
  }
  return same;
}

struct chain_cache *chain_cache_new(void) {
  return calloc(1, sizeof(struct chain_cache));
}

void chain_cache_free(struct chain_cache *cache) {
  for (size_t i = 0; cache != NULL && i < COUNT_OF(cache->slots); i++) {
    known_chain_free(atomic_load(&cache->slots[i]));
  }
  free(cache);
}

static enum status look_up(struct chain_cache *cache, X509 *leaf, STACK_OF(X509) * rest,
                           struct outgoing_chain *chain) {
  size_t slot = hash_address(leaf, CACHE_BITS);
  struct known_chain *known = atomic_exchange(&cache->slots[slot], NULL);
  if (known == NULL || known->leaf != leaf || !same_certificates(known->rest, rest)) {
    known_chain_free(known);
    known = known_chain_new(leaf, rest);
  }
  if (known == NULL) {
    return STATUS_NO_MEMORY;
  }
  bool in_order = same_certificates(known->ordered, rest);
  *chain = (struct outgoing_chain){known->id, in_order ? NULL : X509_chain_up_ref(known->ordered)};
  known_chain_free(atomic_exchange(&cache->slots[slot], known));
  return in_order || chain->replacement != NULL ? STATUS_OK : STATUS_NO_MEMORY;
}

/* libssl sends as much of the chain as the store yields, root included, verified or not. */
static bool set_chain_from_store(SSL *ssl, X509 *leaf) {
  X509_STORE *store = NULL;
  if (!SSL_get0_chain_cert_store(ssl, &store) || store == NULL) {
    store = SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl));
  }
  X509_STORE_CTX *builder = X509_STORE_CTX_new();
  STACK_OF(X509) *chain = NULL;
  if (builder != NULL && X509_STORE_CTX_init(builder, store, leaf, NULL)) {
    (void)X509_verify_cert(builder);
    chain = X509_STORE_CTX_get1_chain(builder);
  }
  X509_STORE_CTX_free(builder);
  X509_free(sk_X509_shift(chain));
  bool set = chain != NULL && SSL_set1_chain(ssl, chain);
  sk_X509_pop_free(chain, X509_free);
  return set;
}

enum status outgoing_chain_find(SSL *ssl, struct chain_cache *cache, struct outgoing_chain *chain) {
  *chain = (struct outgoing_chain){0};
  X509 *leaf = SSL_get_certificate(ssl);
  STACK_OF(X509) *rest = NULL;
  SSL_get0_chain_certs(ssl, &rest);
  if (rest == NULL) {
    SSL_CTX_get_extra_chain_certs_only(SSL_get_SSL_CTX(ssl), &rest);
  }
  if (rest == NULL && !(SSL_get_mode(ssl) & SSL_MODE_NO_AUTO_CHAIN)) {
    if (!set_chain_from_store(ssl, leaf)) {
      return STATUS_CRYPTO;
    }
    SSL_get0_chain_certs(ssl, &rest);
  }
  return look_up(cache, leaf, rest, chain);
}

enum status outgoing_chain_present(SSL *ssl, const struct outgoing_chain *chain) {
  bool set = chain->replacement == NULL || SSL_set1_chain(ssl, chain->replacement);
  return set ? STATUS_OK : STATUS_CRYPTO;
}

void outgoing_chain_free(struct outgoing_chain *chain) {
  sk_X509_pop_free(chain->replacement, X509_free);
  chain->replacement = NULL;
}
