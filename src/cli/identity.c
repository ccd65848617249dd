/* Pairs --cert with --key. */
#include "cli/identity.h"

#include <stdlib.h>

static enum status pair_by_position(const struct cli_args *args, struct cli_sources *sources,
                                    struct error *err) {
  size_t certs_seen = 0;
  for (size_t i = 0; i < args->given_count; i++) {
    const struct cli_given *given = &args->given[i];
    certs_seen += strcmp(given->option->name, "cert") == 0;
    if (strcmp(given->option->name, "key") != 0) {
      continue;
    }
    if (certs_seen == 0 || sources->sources[certs_seen - 1].key != NULL) {
      return fail(err, STATUS_USAGE, "--key %s has no --cert of its own before it", given->value);
    }
    sources->sources[certs_seen - 1].key = given->value;
  }
  return STATUS_OK;
}

enum status cli_sources_from_args(const struct cli_args *args, struct cli_sources *sources,
                                  struct error *err) {
  size_t count = cli_count(args, "cert");
  *sources = (struct cli_sources){.sources = calloc(count + 1, sizeof(struct pki_source))};
  if (sources->sources == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  sources->count = count;
  bool one_each = cli_count(args, "key") == count;
  for (size_t i = 0; i < count; i++) {
    sources->sources[i] = (struct pki_source){
        .cert = cli_value_at(args, "cert", i),
        .key = one_each ? cli_value_at(args, "key", i) : NULL,
        .passphrase = {.file = cli_value(args, "passphrase-file"), .may_ask = true},
    };
  }
  enum status status = one_each ? STATUS_OK : pair_by_position(args, sources, err);
  if (status != STATUS_OK) {
    cli_sources_free(sources);
  }
  return status;
}

void cli_sources_free(struct cli_sources *sources) {
  for (size_t i = 0; i < sources->count; i++) {
    pki_passphrase_wipe(&sources->sources[i].passphrase);
  }
  free(sources->sources);
  *sources = (struct cli_sources){0};
}

enum status cli_identity_load(struct pki_source *source, struct pki_identity *identity,
                              struct error *err) {
  enum status status = pki_identity_load(source, identity, err);
  if (status == STATUS_OK && identity->notice != NULL) {
    cli_say("%s", identity->notice);
  }
  return status;
}
