/* The passphrase of an encrypted key, from a file or the terminal. */
#ifndef VITRINE_PKI_PASSPHRASE_H
#define VITRINE_PKI_PASSPHRASE_H

#include "base/wire.h"

/* Zero-initialised, it has no source. It is read only when needed and then kept, so that a daemon
 * can load a renewed key unattended. */
struct pki_passphrase {
  const char *file; /* holds it on its first line; may be NULL */
  bool may_ask;     /* without a file, ask if standard input is a terminal */
  bool known;
  struct writer text;
};

/* `text` lives until pki_passphrase_wipe. `path` names the encrypted file, for the prompt. With no
 * source, or if `passphrase` is NULL, the result is STATUS_NEEDS_PASSPHRASE. */
MUST_CHECK enum status pki_passphrase_get(struct pki_passphrase *passphrase, const char *path,
                                          const char **text, struct error *err);
void pki_passphrase_wipe(struct pki_passphrase *passphrase);

#endif
