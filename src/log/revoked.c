/* revoked:    certificate id -> evidence id
 * evidence:   evidence id -> Revocation
 * citations:  evidence id -> how many rows of `revoked` cite it */
#include "log/revoked.h"

#include <inttypes.h>

enum {
  FILTER_BATCH = 256
};

enum status revoked_lookup(struct ledger *ledger, const struct hash *certificate_id,
                           uint64_t *evidence, struct error *err) {
  return row_get_number(ledger->store, &revoked_table, hash_span(certificate_id), ledger->arena,
                        evidence, err);
}

static enum status get_rows(struct ledger *ledger, const struct hash *ids, size_t count,
                            struct span rows[FILTER_BATCH], struct error *err) {
  struct span keys[FILTER_BATCH];
  for (size_t i = 0; i < count; i++) {
    keys[i] = hash_span(&ids[i]);
  }
  return store_get_many(ledger->store, &revoked_table, keys, count, ledger->arena, rows, err);
}

enum status revoked_check_chain(struct ledger *ledger, const struct accepted_chain *accepted,
                                struct error *err) {
  _Static_assert(FILTER_BATCH >= UINT8_MAX, "a chain is one batch");
  struct span rows[FILTER_BATCH];
  enum status status = get_rows(ledger, accepted->ids, accepted->chain.count, rows, err);
  for (size_t i = 0; status == STATUS_OK && i < accepted->chain.count; i++) {
    if (rows[i].data != NULL) {
      return fail(err, STATUS_REVOKED, "revoked: %s certificate of this chain is revoked",
                  i == 0 ? "the leaf" : "a CA");
    }
  }
  return status;
}

enum status revoked_filter(struct ledger *ledger, struct hash *ids, size_t *count,
                           struct error *err) {
  size_t kept = 0;
  for (size_t start = 0; start < *count; start += FILTER_BATCH) {
    size_t batch = *count - start < FILTER_BATCH ? *count - start : FILTER_BATCH;
    struct span rows[FILTER_BATCH];
    enum status status = get_rows(ledger, ids + start, batch, rows, err);
    if (status != STATUS_OK) {
      return status;
    }
    for (size_t i = 0; i < batch; i++) {
      if (rows[i].data == NULL) {
        ids[kept++] = ids[start + i];
      }
    }
  }
  *count = kept;
  return STATUS_OK;
}

static enum status cite(struct ledger *ledger, struct revoked_evidence *evidence, size_t count,
                        struct error *err) {
  if (evidence->id == 0) {
    evidence->id = ledger_new_id(ledger);
  }
  struct row_key id = row_key_of_number(evidence->id);
  struct span key = row_key_span(&id);
  uint64_t citations = 0;
  enum status status =
      row_get_number(ledger->store, &citation_table, key, ledger->arena, &citations, err);
  if (status == STATUS_OK && citations == 0) {
    status = store_put(ledger->store, &evidence_table, key, evidence->revocation, err);
  }
  if (status != STATUS_OK) {
    return status;
  }
  return row_put_number(ledger->store, &citation_table, key, citations + count, err);
}

enum status revoked_add(struct ledger *ledger, const struct hash *ids, size_t count,
                        struct revoked_evidence *evidence, struct error *err) {
  enum status status = count == 0 ? STATUS_OK : cite(ledger, evidence, count, err);
  for (size_t i = 0; i < count && status == STATUS_OK; i++) {
    status = row_put_number(ledger->store, &revoked_table, hash_span(&ids[i]), evidence->id, err);
  }
  ledger->summary.revoked += count;
  return status;
}

static enum status drop_citation(struct ledger *ledger, uint64_t evidence, struct error *err) {
  struct row_key id = row_key_of_number(evidence);
  struct span key = row_key_span(&id);
  uint64_t citations = 0;
  enum status status =
      row_get_number(ledger->store, &citation_table, key, ledger->arena, &citations, err);
  if (status != STATUS_OK) {
    return status;
  }
  if (citations > 1) {
    return row_put_number(ledger->store, &citation_table, key, citations - 1, err);
  }
  status = store_delete(ledger->store, &citation_table, key, err);
  return status == STATUS_OK ? store_delete(ledger->store, &evidence_table, key, err) : status;
}

enum status revoked_forget(struct ledger *ledger, const struct hash *certificate_id,
                           struct error *err) {
  uint64_t evidence = 0;
  enum status status = revoked_lookup(ledger, certificate_id, &evidence, err);
  if (status != STATUS_OK || evidence == 0) {
    return status;
  }
  ledger->summary.revoked--;
  status = store_delete(ledger->store, &revoked_table, hash_span(certificate_id), err);
  return status == STATUS_OK ? drop_citation(ledger, evidence, err) : status;
}

enum status revoked_load_evidence(struct ledger *ledger, uint64_t id, struct span *revocation,
                                  struct error *err) {
  struct row_key key = row_key_of_number(id);
  enum status status =
      store_get(ledger->store, &evidence_table, row_key_span(&key), ledger->arena, revocation, err);
  if (status == STATUS_OK && revocation->data == NULL) {
    return fail(err, STATUS_CORRUPT, "the store lacks revocation %" PRIu64, id);
  }
  return status;
}
