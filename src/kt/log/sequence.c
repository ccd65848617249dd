/* Filling the next entry, and appending it. Version N of the tiles is entry N's prefix tree. */
#include "kt/log/sequence.h"

#include <stdlib.h>

#include <openssl/rand.h>

#include "kt/message/audit.h"
#include "kt/signed.h"

static struct kt_records records_of(struct kt_log *log, const struct log_txn *txn) {
  return (struct kt_records){&log->config, txn->store, &log->draft.arena};
}

void kt_log_drop_draft(struct kt_log *log) {
  arena_free(&log->draft.arena);
  log->draft.tree = NULL;
  log->draft.added_count = 0;
}

static enum status open_draft(struct kt_log *log, const struct log_txn *txn, struct error *err) {
  struct kt_draft *draft = &log->draft;
  if (draft->tree != NULL) {
    return STATUS_OK;
  }
  struct kt_records records = records_of(log, txn);
  struct kt_head head;
  enum status status = kt_records_head(&records, &head, err);
  draft->position = head.tree_size;
  return status != STATUS_OK ? status
                             : tile_tree_open(txn->store, log->tiles, draft->position,
                                              &draft->arena, &draft->tree, err);
}

static enum status add_version(struct kt_log *log, const struct log_txn *txn, struct span label,
                               uint32_t version, const struct kt_value *value, struct error *err) {
  struct kt_draft *draft = &log->draft;
  struct kt_records records = records_of(log, txn);
  struct kt_version_record record = {.position = draft->position};
  struct vrf_proof proof;
  enum status status = kt_path_prove(&log->vrf_key, label, version, &proof, &record.leaf.path, err);
  if (status == STATUS_OK) {
    record.vrf_proof = span_of(proof.bytes, proof.len);
    status = kt_commit(&log->config, label, version, value, &record.leaf.commitment, err);
  }
  if (status == STATUS_OK) {
    struct tile_leaf leaf = {.path = record.leaf.path, .commitment = record.leaf.commitment};
    status = tile_tree_put(draft->tree, &leaf, err);
  }
  if (status == STATUS_OK && kt_is_audited(&log->config)) {
    draft->added[draft->added_count++] = record.leaf;
  }
  return status != STATUS_OK
             ? status
             : kt_records_put_version(&records, label, version, &record, value, err);
}

static enum status make_room(struct kt_log *log, const struct log_txn *txn,
                             const struct kt_label_record *record, size_t count,
                             struct error *err) {
  const struct kt_draft *draft = &log->draft;
  enum status status = STATUS_OK;
  bool has_label = record->versions > 0 && record->changed_at == draft->position;
  bool is_full = draft->added_count + count > COUNT_OF(draft->added);
  if (draft->tree != NULL && (has_label || is_full)) {
    status = kt_log_append(log, txn, err);
  }
  return status != STATUS_OK ? status : open_draft(log, txn, err);
}

enum status kt_log_add_versions(struct kt_log *log, const struct log_txn *txn, struct span label,
                                struct kt_label_record *record, const struct kt_value *values,
                                size_t count, struct error *err) {
  enum status status = make_room(log, txn, record, count, err);
  for (size_t i = 0; i < count && status == STATUS_OK; i++) {
    struct kt_value value = values == NULL ? (struct kt_value){0} : values[i];
    if (values != NULL && RAND_bytes(value.opening.bytes, KT_OPENING_SIZE) != 1) {
      return fail_with(err, STATUS_CRYPTO);
    }
    status = add_version(log, txn, label, (uint32_t)record->versions++, &value, err);
  }
  record->changed_at = log->draft.position;
  struct kt_records records = records_of(log, txn);
  return status != STATUS_OK ? status : kt_records_put_label(&records, label, record, err);
}

static int compare_leaves(const void *a, const void *b) {
  return hash_compare(&((const struct prefix_leaf *)a)->path,
                      &((const struct prefix_leaf *)b)->path);
}

/* Shows that the previous entry's tree lacked each of the draft's leaves. */
static enum status prove_additions(struct kt_log *log, const struct log_txn *txn,
                                   struct prefix_proof *proof, struct error *err) {
  struct kt_draft *draft = &log->draft;
  struct tile_tree *previous = NULL;
  enum status status =
      tile_tree_open(txn->store, log->tiles, draft->position - 1, &draft->arena, &previous, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct hash paths[COUNT_OF(draft->added)];
  qsort(draft->added, draft->added_count, sizeof(*draft->added), compare_leaves);
  for (size_t i = 0; i < draft->added_count; i++) {
    paths[i] = draft->added[i].path;
  }
  struct prefix_source source = tile_tree_source(previous);
  return fail_with(err,
                   prefix_tree_prove(&source, paths, draft->added_count, &draft->arena, proof));
}

static enum status record_for_auditor(struct kt_log *log, const struct log_txn *txn,
                                      const struct log_entry *entry, struct error *err) {
  struct kt_draft *draft = &log->draft;
  /* A proof of nothing is the root alone. */
  struct kt_auditor_update update = {
      entry->timestamp, draft->added, draft->added_count,
      .proof = {.elements = &entry->prefix_root, .element_count = 1}};
  enum status status =
      draft->added_count == 0 ? STATUS_OK : prove_additions(log, txn, &update.proof, err);
  struct span encoded;
  if (status == STATUS_OK) {
    struct writer w = {0};
    kt_auditor_update_write(&w, &update);
    status = writer_move(&w, &draft->arena, &encoded, err);
  }
  struct kt_records records = records_of(log, txn);
  return status != STATUS_OK ? status
                             : kt_records_put_audit(&records, draft->position, encoded, err);
}

static enum status extend_and_sign(struct kt_log *log, const struct log_txn *txn,
                                   const struct log_entry *entry, struct error *err) {
  struct kt_records records = records_of(log, txn);
  struct stored_tree tree = kt_records_tree(&records);
  struct full_subtrees heads;
  struct kt_head head;
  enum status status = kt_records_head(&records, &head, err);
  if (status == STATUS_OK) {
    status = stored_tree_heads(&tree, head.tree_size, &heads, err);
  }
  if (status == STATUS_OK) {
    status = kt_records_append_entry(&records, &heads, entry, err);
  }
  if (status == STATUS_OK) {
    struct hash root = full_subtrees_root(&heads);
    struct writer tbs = {0};
    head.tree_size = heads.size;
    kt_head_tbs_write(&tbs, &log->config, head.tree_size, &root);
    status = kt_sign(&tbs, log->setup->key, records.arena, &head.signature, err);
  }
  return status != STATUS_OK ? status : kt_records_put_head(&records, &head, err);
}

enum status kt_log_append(struct kt_log *log, const struct log_txn *txn, struct error *err) {
  enum status status = open_draft(log, txn, err);
  if (status == STATUS_OK) {
    status = tile_tree_save(log->draft.tree, err);
  }
  if (status == STATUS_OK) {
    struct log_entry entry = {txn->now, tile_tree_root(log->draft.tree)};
    status = extend_and_sign(log, txn, &entry, err);
    if (status == STATUS_OK && kt_is_audited(&log->config)) {
      status = record_for_auditor(log, txn, &entry, err);
    }
  }
  kt_log_drop_draft(log);
  return status;
}

static enum status prune(struct kt_log *log, const struct kt_records *records, uint64_t size,
                         bool *more, struct error *err) {
  uint64_t oldest = 0;
  enum status status = kt_records_oldest_needed(records, size, &oldest, err);
  if (status == STATUS_OK && oldest > 0) {
    status = tile_prune(records->store, oldest, more, err);
  }
  if (status == STATUS_OK && !*more) {
    log->pruned_at_size = size;
  }
  return status;
}

enum status kt_log_tick(void *state, struct log_txn *txn, uint64_t *next, struct error *err) {
  struct kt_log *log = state;
  struct kt_records records = {&log->config, txn->store, txn->arena};
  struct kt_head head;
  struct log_entry newest;
  enum status status = kt_records_head(&records, &head, err);
  if (status == STATUS_OK) {
    status = kt_records_entry(&records, head.tree_size - 1, &newest, err);
  }
  if (status != STATUS_OK) {
    return status;
  }
  bool again = txn->now >= newest.timestamp + log->setup->interval;
  if (again) {
    status = kt_log_append(log, txn, err);
  } else if (log->pruned_at_size != head.tree_size) {
    status = prune(log, &records, head.tree_size, &again, err);
  }
  *next = again ? txn->now : newest.timestamp + log->setup->interval;
  return status;
}
