/* A look at a request's head before libevent parses it: libevent 2.1 has no hook between the
 * headers and the body, which is where a request must be refused to be refused cheaply. */
#ifndef VITRINE_NET_SERVER_HEAD_H
#define VITRINE_NET_SERVER_HEAD_H

#include "base/macros.h"
#include "base/span.h"

struct http_head {
  struct span method;
  struct span path;
  uint64_t body_length; /* as declared */
  bool chunked;
};

/* The length of the head that `bytes` begin with, or 0 if its empty line has yet to come. The first
 * `searched` bytes are known not to complete it. */
size_t http_head_length(struct span bytes, size_t searched);

/* Returns NULL, or why the head is malformed. It refuses any that two parsers could frame
 * differently. */
MUST_CHECK const char *http_head_read(struct span text, struct http_head *head);

#endif
