/* What each remote address is using: its connections and its request rate, in bounded memory. */
#ifndef VITRINE_NET_SERVER_PEERS_H
#define VITRINE_NET_SERVER_PEERS_H

#include <sys/socket.h>

#include "base/hash.h"
#include "base/status.h"

struct http_peer {
  uint64_t tag;
  uint64_t paid_until_us; /* when its requests so far would have ended at the allowed rate */
  unsigned connections;   /* while above 0, the record stays this peer's */
};

struct http_peers {
  struct http_peer *slots;
  size_t count;
  struct hash salt; /* so that nobody can aim at another's slots */
};

MUST_CHECK enum status http_peers_init(struct http_peers *peers, unsigned connections,
                                       struct error *err);
void http_peers_free(struct http_peers *peers);

bool http_address_is_loopback(const struct sockaddr *address);
/* The record of an IPv4 address or an IPv6 /64. A new one replaces the most rested idle record. */
struct http_peer *http_peers_find(struct http_peers *peers, const struct sockaddr *address);
/* Counts a request, unless it would pass `rate` a second with two seconds' worth in hand. */
MUST_CHECK bool http_peer_admit(struct http_peer *peer, unsigned rate, uint64_t now_ms);

#endif
