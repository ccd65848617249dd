/* The rows of a KT log. A label's key is its length and its bytes; a version's adds its number.
 *
 *     kt_head      "head"    uint64 size, signature<2>, optional<AuditorTreeHead>
 *     kt_labels    label     uint64 versions, uint64 changed_at, owner[32]
 *     kt_versions  version   uint64 position, PrefixLeaf, vrf_proof<1>
 *     kt_values    version   opening, UpdateValue
 *     kt_audit     position  AuditorUpdate */
#include "kt/log/records.h"

static const struct store_table head_table = {"kt_head", false};
static const struct store_table entry_table = {"kt_entries", false};
static const struct store_table label_table = {"kt_labels", false};
static const struct store_table version_table = {"kt_versions", false};
static const struct store_table value_table = {"kt_values", true};
static const struct store_table audit_table = {"kt_audit", true};

const struct store_table *const kt_tables[] = {&head_table,    &entry_table, &label_table,
                                               &version_table, &value_table, &audit_table,
                                               TILE_TABLES,    NULL};

struct key {
  uint8_t bytes[1 + KT_MAX_LABEL + sizeof(uint32_t)];
  size_t len;
};

static const struct key head_key = {"head", 4};

static struct key label_key(struct span label) {
  struct key key = {{(uint8_t)label.len}, 1 + label.len};
  if (label.len > 0) {
    memcpy(key.bytes + 1, label.data, label.len);
  }
  return key;
}

static struct key with_number(struct key key, size_t width, uint64_t number) {
  store_be(key.bytes + key.len, width, number);
  key.len += width;
  return key;
}

/* An absent row gives a reader without data. */
static enum status get(const struct kt_records *records, const struct store_table *table,
                       struct key key, struct reader *row, struct error *err) {
  struct span value = {0};
  enum status status =
      store_get(records->store, table, span_of(key.bytes, key.len), records->arena, &value, err);
  *row = reader_of(value, records->arena);
  return status;
}

static enum status finish(struct reader *row, const struct store_table *table, struct error *err) {
  if (reader_finish(row, table->name, NULL) != STATUS_OK) {
    return fail(err, STATUS_CORRUPT, "a row of %s is missing or damaged", table->name);
  }
  return STATUS_OK;
}

/* Frees the writer. */
static enum status put(const struct kt_records *records, const struct store_table *table,
                       struct key key, struct writer *row, struct error *err) {
  enum status status = writer_finish(row, err);
  if (status == STATUS_OK) {
    status = store_put(records->store, table, span_of(key.bytes, key.len), writer_span(row), err);
  }
  writer_free(row);
  return status;
}

enum status kt_records_head(const struct kt_records *records, struct kt_head *head,
                            struct error *err) {
  struct reader row;
  *head = (struct kt_head){.updated = true};
  enum status status = get(records, &head_table, head_key, &row, err);
  if (status != STATUS_OK || row.rest.data == NULL) {
    return status;
  }
  head->tree_size = read_u64(&row);
  head->signature = read_opaque(&row, 2);
  if (read_bool(&row)) {
    head->auditor = kt_auditor_head_read(&row);
  }
  return finish(&row, &head_table, err);
}

enum status kt_records_put_head(const struct kt_records *records, const struct kt_head *head,
                                struct error *err) {
  struct writer row = {0};
  write_u64(&row, head->tree_size);
  write_opaque(&row, 2, head->signature);
  write_u8(&row, head->auditor.tree_size != 0);
  if (head->auditor.tree_size != 0) {
    kt_auditor_head_write(&row, &head->auditor);
  }
  return put(records, &head_table, head_key, &row, err);
}

struct stored_tree kt_records_tree(const struct kt_records *records) {
  return (struct stored_tree){
      .store = records->store, .table = &entry_table, .arena = records->arena};
}

enum status kt_records_entry(const struct kt_records *records, uint64_t position,
                             struct log_entry *entry, struct error *err) {
  struct stored_tree tree = kt_records_tree(records);
  struct hash leaf;
  struct span payload;
  enum status status = stored_tree_leaf(&tree, position, &leaf, &payload, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct reader row = reader_of(payload, NULL);
  entry->timestamp = read_u64(&row);
  entry->prefix_root = read_hash(&row);
  return finish(&row, &entry_table, err);
}

enum status kt_records_append_entry(const struct kt_records *records, struct full_subtrees *heads,
                                    const struct log_entry *entry, struct error *err) {
  struct stored_tree tree = kt_records_tree(records);
  struct hash leaf = log_entry_hash(entry);
  uint8_t payload[sizeof(uint64_t) + HASH_SIZE];
  store_be(payload, sizeof(uint64_t), entry->timestamp);
  memcpy(payload + sizeof(uint64_t), entry->prefix_root.bytes, HASH_SIZE);
  return stored_tree_append(&tree, heads, &leaf, span_of(payload, sizeof(payload)), err);
}

/* The proof of an update looks up to a monitoring window further back than its own entry. */
enum status kt_records_oldest_needed(const struct kt_records *records, uint64_t size,
                                     uint64_t *position, struct error *err) {
  const struct kt_config *config = records->config;
  *position = 0;
  if (config->log->maximum_lifetime == 0) {
    return STATUS_OK;
  }
  uint64_t kept_for = config->log->maximum_lifetime + config->settings.monitoring_window;
  struct log_entry newest;
  enum status status = kt_records_entry(records, size - 1, &newest, err);
  for (uint64_t high = size - 1; status == STATUS_OK && *position < high;) {
    uint64_t middle = *position + (high - *position) / 2;
    struct log_entry entry = {0};
    status = kt_records_entry(records, middle, &entry, err);
    if (newest.timestamp - entry.timestamp >= kept_for) {
      *position = middle + 1;
    } else {
      high = middle;
    }
  }
  return status;
}

static enum status read_label(struct reader *row, struct kt_label_record *record,
                              struct error *err) {
  record->versions = read_u64(row);
  record->changed_at = read_u64(row);
  memcpy(record->owner.key, read_hash(row).bytes, KT_OWNER_KEY_SIZE);
  return finish(row, &label_table, err);
}

enum status kt_records_label(const struct kt_records *records, struct span label,
                             struct kt_label_record *record, struct error *err) {
  struct reader row;
  *record = (struct kt_label_record){0};
  enum status status = get(records, &label_table, label_key(label), &row, err);
  return status != STATUS_OK || row.rest.data == NULL ? status : read_label(&row, record, err);
}

enum status kt_records_put_label(const struct kt_records *records, struct span label,
                                 const struct kt_label_record *record, struct error *err) {
  struct writer row = {0};
  write_u64(&row, record->versions);
  write_u64(&row, record->changed_at);
  write_bytes(&row, span_of(record->owner.key, KT_OWNER_KEY_SIZE));
  return put(records, &label_table, label_key(label), &row, err);
}

struct label_visitor {
  kt_label_fn *visit;
  void *context;
};

static enum status visit_label(void *context, const struct store_row *stored, struct error *err) {
  const struct label_visitor *visitor = context;
  struct reader key = reader_of(stored->key, NULL);
  struct reader row = reader_of(stored->value, NULL);
  struct kt_label_record record;
  struct span label = read_opaque(&key, 1);
  enum status status = read_label(&row, &record, err);
  return status != STATUS_OK ? status : visitor->visit(visitor->context, label, &record, err);
}

enum status kt_records_each_label(const struct kt_records *records, kt_label_fn *visit,
                                  void *context, struct error *err) {
  struct label_visitor visitor = {visit, context};
  return store_each(records->store, &label_table, NULL, visit_label, &visitor, err);
}

static struct key version_key(struct span label, uint32_t version) {
  return with_number(label_key(label), sizeof(version), version);
}

enum status kt_records_version(const struct kt_records *records, struct span label,
                               uint32_t version, struct kt_version_record *record,
                               struct error *err) {
  struct reader row;
  enum status status = get(records, &version_table, version_key(label, version), &row, err);
  record->position = read_u64(&row);
  record->leaf.path = read_hash(&row);
  record->leaf.commitment = read_hash(&row);
  record->vrf_proof = read_opaque(&row, 1);
  return status != STATUS_OK ? status : finish(&row, &version_table, err);
}

enum status kt_records_value(const struct kt_records *records, struct span label, uint32_t version,
                             struct kt_value *value, struct error *err) {
  struct reader row;
  enum status status = get(records, &value_table, version_key(label, version), &row, err);
  *value = kt_value_read(&row, records->config);
  return status != STATUS_OK ? status : finish(&row, &value_table, err);
}

enum status kt_records_put_version(const struct kt_records *records, struct span label,
                                   uint32_t version, const struct kt_version_record *record,
                                   const struct kt_value *value, struct error *err) {
  struct writer row = {0};
  write_u64(&row, record->position);
  write_hash(&row, &record->leaf.path);
  write_hash(&row, &record->leaf.commitment);
  write_opaque(&row, 1, record->vrf_proof);
  enum status status = put(records, &version_table, version_key(label, version), &row, err);
  if (status != STATUS_OK) {
    return status;
  }
  kt_value_write(&row, records->config, value);
  return put(records, &value_table, version_key(label, version), &row, err);
}

static struct key position_key(uint64_t position) {
  return with_number((struct key){0}, sizeof(position), position);
}

enum status kt_records_audit(const struct kt_records *records, uint64_t position,
                             struct span *update, struct error *err) {
  struct reader row;
  enum status status = get(records, &audit_table, position_key(position), &row, err);
  *update = read_rest(&row);
  reader_require(&row, update->len > 0, "absent");
  return status != STATUS_OK ? status : finish(&row, &audit_table, err);
}

enum status kt_records_put_audit(const struct kt_records *records, uint64_t position,
                                 struct span update, struct error *err) {
  struct writer row = {0};
  write_bytes(&row, update);
  return put(records, &audit_table, position_key(position), &row, err);
}
