/* Deleting expired chains, and the names and revocations that go with them. */
#include "log/purge.h"

#include "log/domain.h"
#include "log/revoked.h"
#include "log/tasks.h"

/* After this long, no unpruned entry shows an expired chain as valid, and no client still has a
 * provisional proof of it to resolve. */
static uint64_t retention(const struct ledger *ledger) {
  uint64_t lifetime = ledger->info->maximum_lifetime;
  return lifetime > ledger_memory(ledger) ? lifetime : ledger_memory(ledger);
}

enum status purge_schedule(struct ledger *ledger, uint64_t chain_id, struct error *err) {
  if (ledger->info->maximum_lifetime == 0) {
    return STATUS_OK;
  }
  uint64_t time = ledger->summary.timestamp + retention(ledger);
  return task_put_for_chain(ledger, time, TASK_PURGE, chain_id, err);
}

/* A revoked leaf is remembered until it expires itself, which may be later than its chain. */
static enum status schedule_forgetting(struct ledger *ledger, const struct chain_record *record,
                                       struct error *err) {
  struct accepted_chain accepted;
  enum status status = chain_record_expand(ledger, record, &accepted, err);
  if (status != STATUS_OK) {
    return status;
  }
  X509 *leaf = certificate_parse(accepted.chain.certificates[0]);
  if (leaf == NULL) {
    return fail(err, STATUS_CORRUPT, "a stored certificate does not parse");
  }
  struct task task = {certificate_time(X509_get0_notAfter(leaf)), TASK_FORGET_REVOCATION,
                      .subject = hash_span(&accepted.ids[0])};
  X509_free(leaf);
  return task_put(ledger, &task, err);
}

/* Takes a trimmed leaf out of its chain's record. */
static enum status vacate(struct ledger *ledger, const struct domain *domain, uint64_t chain_id,
                          struct error *err) {
  struct chain_record record;
  enum status status = chain_record_load(ledger, chain_id, &record, err);
  if (status != STATUS_OK) {
    return status;
  }
  size_t kept = 0;
  for (size_t i = 0; i < record.placement_count; i++) {
    const struct placement *place = &record.placements[i];
    if (place->position != domain->trimmed ||
        !span_equal(place->key, search_key_span(&domain->key))) {
      record.placements[kept++] = *place;
    }
  }
  record.placement_count = kept;
  if (kept > 0) {
    return chain_record_save(ledger, &record, err);
  }
  status = record.evidence == 0 ? STATUS_OK : schedule_forgetting(ledger, &record, err);
  return status == STATUS_OK ? chain_record_delete(ledger, &record, err) : status;
}

static enum status trim(struct ledger *ledger, struct domain *domain, struct error *err) {
  struct stored_tree subtree = domain_subtree(ledger, domain);
  uint32_t start = domain->trimmed;
  uint32_t end = 0;
  enum status status = domain_oldest_first_valid(ledger, domain, &end, err);
  for (; status == STATUS_OK && domain->trimmed < end; domain->trimmed++) {
    struct subtree_leaf leaf;
    status = domain_leaf(ledger, domain, domain->trimmed, &leaf, err);
    if (status != STATUS_OK || !ledger_is_past(ledger, leaf.not_after + retention(ledger))) {
      return status;
    }
    if (domain->trimmed - start == TASK_SLICE) {
      return task_put_for_chain(ledger, leaf.not_after, TASK_PURGE, leaf.chain_id, err);
    }
    status = vacate(ledger, domain, leaf.chain_id, err);
    if (status == STATUS_OK) {
      status = stored_tree_trim(&subtree, domain->trimmed, err);
    }
  }
  return status;
}

static enum status purge_name(struct ledger *ledger, struct span key, size_t *work,
                              struct error *err) {
  struct domain domain;
  enum status status = domain_find_pending(ledger, key, &domain, err);
  if (status != STATUS_OK) {
    return status;
  }
  uint32_t before = domain.trimmed;
  status = trim(ledger, &domain, err);
  if (status != STATUS_OK || domain.trimmed == before) {
    return status;
  }
  *work += domain.trimmed - before;
  return domain.trimmed == domain.state.size ? domain_delete(ledger, &domain, err)
                                             : domain_save(ledger, &domain, err);
}

enum status purge_chain(struct ledger *ledger, uint64_t chain_id, size_t *work, struct error *err) {
  struct chain_record record;
  enum status status = chain_record_load(ledger, chain_id, &record, err);
  if (status == STATUS_PRUNED) {
    return STATUS_OK; /* it went with a neighbour */
  }
  for (size_t i = 0; status == STATUS_OK && i < record.placement_count; i++) {
    status = purge_name(ledger, record.placements[i].key, work, err);
  }
  return status;
}

enum status purge_revocation(struct ledger *ledger, const struct hash *certificate_id,
                             struct error *err) {
  struct span from = {0};
  uint64_t holder = 0;
  size_t count = 0;
  enum status status = chain_holders(ledger, certificate_id, &from, 1, &holder, &count, err);
  return status == STATUS_OK && count == 0 ? revoked_forget(ledger, certificate_id, err) : status;
}
