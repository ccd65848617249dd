/* Bulk-loading a main log with made-up names. */
#include "support/test_log_filler.h"

#include <inttypes.h>
#include <stdio.h>

#include "log/sequencer.h"
#include "log/submission.h"

enum {
  FILLER_BATCH = 50000
};

struct filler {
  struct main_log *log;
  struct span issuer; /* a root, standing in for the intermediate that real chains share */
  uint64_t next;
  uint64_t end;
};

/* Each name gets a chain of its own, which is the costliest case for the store. */
static enum status add_filler(struct ledger *ledger, const struct filler *filler,
                              struct error *err) {
  char key[48];
  uint8_t leaf[FILLER_LEAF_SIZE] = {0};
  (void)snprintf(key, sizeof(key), "filler.site%" PRIu64 ".%s", filler->next / 2,
                 filler->next % 2 == 0 ? "" : "www.");
  store_be(leaf, sizeof(filler->next), filler->next);
  struct span certificates[] = {span_of(leaf, sizeof(leaf)), filler->issuer};
  struct hash ids[] = {hash_of(certificates[0]), hash_of(certificates[1])};
  struct submitted_name name = {.key = span_from_string(key)};
  struct submission submission = {
      {{certificates, 2}, .ids = ids, .not_after = ledger->summary.timestamp + 90 * DAY_MS},
      &name,
      1};
  struct chain_record record;
  bool published = false;
  enum status status = chain_hash(&submission.chain.chain, &submission.chain.hash);
  return status == STATUS_OK ? submission_apply(ledger, &submission, &record, &published, err)
                             : fail_with(err, status);
}

static enum status add_filler_batch(void *context, struct log_txn *txn, struct error *err) {
  struct filler *filler = context;
  struct ledger *ledger = NULL;
  enum status status = sequencer_join(filler->log, txn->store, &ledger, err);
  for (size_t i = 0; status == STATUS_OK && i < FILLER_BATCH && filler->next < filler->end;
       i++, filler->next++) {
    status = add_filler(ledger, filler, err);
  }
  return status;
}

enum status filler_load(struct log_host *host, uint64_t first, uint64_t count, struct error *err) {
  struct filler filler = {log_host_state(host), {0}, first, first + count};
  struct arena arena = {0};
  struct chain root;
  enum status status = fail_with(
      err, chain_from_x509(pki_validator_root(filler.log->validator, 0), NULL, &arena, &root));
  while (status == STATUS_OK && filler.next < filler.end) {
    filler.issuer = root.certificates[0];
    status = log_host_transact(host, add_filler_batch, &filler, err);
  }
  arena_free(&arena);
  return status;
}
