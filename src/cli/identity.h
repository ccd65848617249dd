/* The options by which commands are given certificates and their keys. */
#ifndef VITRINE_CLI_IDENTITY_H
#define VITRINE_CLI_IDENTITY_H

#include "cli/cli.h"
#include "pki/identity.h"

/* Entries of a command's option table. `flags` is CLI_REQUIRED, CLI_REPEATS, both or 0. */
/* clang-format off */
#define CLI_IDENTITY_OPTIONS(flags)                                                                \
  {"cert", "CHAIN", "certificate chain: PEM, DER, PKCS#12 or a certbot live folder", (flags)},     \
  {"key", "KEY", "its private key (default: the one in CHAIN)", CLI_REPEATS & (flags)},            \
  {"passphrase-file", "FILE", "passphrase of encrypted keys (default: ask)", 0}
/* clang-format on */

struct cli_sources {
  struct pki_source *sources; /* one for each --cert, in order */
  size_t count;
};

/* Pairs keys with certificates in order if there are as many of each, and otherwise each --key
 * with the --cert before it. Reads no file. */
MUST_CHECK enum status cli_sources_from_args(const struct cli_args *args,
                                             struct cli_sources *sources, struct error *err);
void cli_sources_free(struct cli_sources *sources);

/* pki_identity_load, which also says the identity's notice, if it has one. */
MUST_CHECK enum status cli_identity_load(struct pki_source *source, struct pki_identity *identity,
                                         struct error *err);

#endif
