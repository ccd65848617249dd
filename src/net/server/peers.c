/* A fixed hash table of peers, and the generic cell rate algorithm. */
#include "net/server/peers.h"

#include <netinet/in.h>
#include <stdlib.h>

#include <openssl/rand.h>

#include "base/wire.h"

enum {
  PROBES = 16,
  SPARE_SLOTS = 4096,
  SECOND_US = 1000000,
  BURST_US = 2 * SECOND_US,
};

enum status http_peers_init(struct http_peers *peers, unsigned connections, struct error *err) {
  peers->count = 4 * (size_t)connections + SPARE_SLOTS;
  peers->slots = calloc(peers->count, sizeof(*peers->slots));
  if (peers->slots == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  return fail_with(err, RAND_bytes(peers->salt.bytes, HASH_SIZE) == 1 ? STATUS_OK : STATUS_CRYPTO);
}

void http_peers_free(struct http_peers *peers) {
  free(peers->slots);
  peers->slots = NULL;
}

/* Four bytes for IPv4, also when it is mapped into IPv6; otherwise sixteen. */
static struct span address_bytes(const struct sockaddr *address) {
  if (address->sa_family == AF_INET) {
    return span_of(&((const struct sockaddr_in *)(const void *)address)->sin_addr, 4);
  }
  const struct in6_addr *ip = &((const struct sockaddr_in6 *)(const void *)address)->sin6_addr;
  return IN6_IS_ADDR_V4MAPPED(ip) ? span_of(ip->s6_addr + 12, 4) : span_of(ip, 16);
}

bool http_address_is_loopback(const struct sockaddr *address) {
  struct span bytes = address_bytes(address);
  return bytes.len == 4 ? bytes.data[0] == IN_LOOPBACKNET
                        : span_equal(bytes, span_of(&in6addr_loopback, 16));
}

struct http_peer *http_peers_find(struct http_peers *peers, const struct sockaddr *address) {
  struct span network = address_bytes(address);
  network.len = network.len == 4 ? 4 : 8;
  struct hash hash = hash_concat((struct span[]){hash_span(&peers->salt), network}, 2);
  uint64_t tag = load_be(hash.bytes, 8);
  struct http_peer *idle = NULL;
  for (size_t i = 0; i < PROBES; i++) {
    struct http_peer *slot = &peers->slots[(tag + i) % peers->count];
    if (slot->tag == tag) {
      return slot;
    }
    if (slot->connections == 0 && (idle == NULL || slot->paid_until_us < idle->paid_until_us ||
                                   (slot->tag == 0 && idle->tag != 0))) {
      idle = slot;
    }
  }
  if (idle == NULL) {
    return &peers->slots[tag % peers->count]; /* shared; the table is at most a quarter busy */
  }
  *idle = (struct http_peer){.tag = tag};
  return idle;
}

bool http_peer_admit(struct http_peer *peer, unsigned rate, uint64_t now_ms) {
  uint64_t now = now_ms * 1000;
  uint64_t paid_until = (peer->paid_until_us > now ? peer->paid_until_us : now) + SECOND_US / rate;
  if (paid_until > now + BURST_US) {
    return false;
  }
  peer->paid_until_us = paid_until;
  return true;
}
