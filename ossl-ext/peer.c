/* Reads the server's name out of an SSL. */
#include "ossl-ext/peer.h"

#include <netinet/in.h>
#include <stdio.h>
#include <sys/socket.h>

#include <openssl/x509v3.h>

struct name_text peer_host(const SSL *ssl) {
  /* The getter changes nothing, although it is not declared so. */
  X509_VERIFY_PARAM *parameters = SSL_get0_param((SSL *)ssl);
  const char *host = X509_VERIFY_PARAM_get0_host(parameters, 0);
  char *address = host == NULL ? X509_VERIFY_PARAM_get1_ip_asc(parameters) : NULL;
  if (host == NULL || host[0] == '.') {
    host = address != NULL ? address : SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  }
  struct identifier id;
  bool valid = host != NULL && identifier_from_text(host, &id);
  OPENSSL_free(address);
  return valid ? identifier_text(&id) : (struct name_text){{0}};
}

uint16_t peer_port(const SSL *ssl) {
  union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
  } peer = {0};
  socklen_t size = sizeof(peer);
  int fd = SSL_get_fd(ssl);
  if (fd < 0 || getpeername(fd, &peer.any, &size) != 0) {
    return 0;
  }
  if (peer.any.sa_family == AF_INET) {
    return ntohs(peer.v4.sin_port);
  }
  return peer.any.sa_family == AF_INET6 ? ntohs(peer.v6.sin6_port) : 0;
}

/* An application may accept any of several hosts, or with a leading dot, any subdomain of one.
 * Then the name to prove is the one by which the certificate passes. */
static bool accepted_host(X509_VERIFY_PARAM *parameters, X509 *leaf, struct identifier *id) {
  const char *first = X509_VERIFY_PARAM_get0_host(parameters, 0);
  if (first[0] != '.' && X509_VERIFY_PARAM_get0_host(parameters, 1) == NULL) {
    return identifier_from_text(first, id);
  }
  const char *host = NULL;
  for (int i = 0; (host = X509_VERIFY_PARAM_get0_host(parameters, i)) != NULL; i++) {
    char *listed = NULL;
    if (X509_check_host(leaf, host, 0, X509_VERIFY_PARAM_get_hostflags(parameters), &listed) == 1) {
      bool valid = host[0] == '.' ? identifier_from_dns_name(span_from_string(listed), id)
                                  : identifier_from_text(host, id);
      OPENSSL_free(listed);
      return valid;
    }
  }
  return false;
}

bool peer_names(const SSL *ssl, X509_VERIFY_PARAM *parameters, X509 *leaf,
                struct peer_names *wanted) {
  bool valid = true;
  wanted->count = 0;
  if (X509_VERIFY_PARAM_get0_host(parameters, 0) != NULL) {
    valid = accepted_host(parameters, leaf, &wanted->names[wanted->count++]);
  }
  char *address = X509_VERIFY_PARAM_get1_ip_asc(parameters);
  if (address != NULL) {
    valid &= identifier_from_text(address, &wanted->names[wanted->count++]);
    OPENSSL_free(address);
  }
  const char *server_name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  if (wanted->count == 0 && server_name != NULL) {
    valid = identifier_from_text(server_name, &wanted->names[wanted->count++]);
  }
  return valid;
}

bool peer_covered(const struct certificate_names *names, struct span reference_ids,
                  const struct identifier *host) {
  for (size_t i = 0; i < reference_ids.len; i++) {
    size_t index = reference_ids.data[i];
    if (index < names->count && identifier_matches(&names->names[index], host)) {
      return true;
    }
  }
  return false;
}

static size_t count_valid(const struct certificate_names *names) {
  size_t count = 0;
  for (size_t i = 0; i < names->count; i++) {
    count += identifier_valid(&names->names[i]);
  }
  return count;
}

bool peer_all_covered(const struct certificate_names *names, struct span reference_ids,
                      const struct peer_names *wanted) {
  /* Verified reference ids are distinct and valid, so counting them is enough. */
  bool covered = wanted->count > 0 || reference_ids.len == count_valid(names);
  for (size_t i = 0; covered && i < wanted->count; i++) {
    covered = peer_covered(names, reference_ids, &wanted->names[i]);
  }
  return covered;
}
