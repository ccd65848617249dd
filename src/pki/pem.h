/* Finds PEM blocks in text. Private to src/pki. OpenSSL's reader passes over a block that is
 * indented, joined to its neighbour or pasted as one line, and a chain would silently lose it. */
#ifndef VITRINE_PKI_PEM_H
#define VITRINE_PKI_PEM_H

#include "base/wire.h"

struct pem_block {
  struct span label;
  struct span dek_info; /* the cipher and IV of a traditional encrypted key; otherwise empty */
  struct span base64;
  size_t line; /* where the block begins, from 1 */
};

struct pem_scanner {
  struct span rest;
  size_t lines_passed;
};

/* STATUS_NOT_FOUND after the last block. Half a block is STATUS_MALFORMED. */
MUST_CHECK enum status pem_next(struct pem_scanner *scanner, struct pem_block *block,
                                struct error *err);

#endif
