/* The main log's summary row, and the way to its prefix trees. */
#include "log/ledger.h"

#include <inttypes.h>

enum {
  /* Of all the main log's rows. Raise it when any of them changes. */
  LEDGER_FORMAT = 1
};

static const char summary_key[] = "summary";

static void read_summary(struct reader *r, struct ledger_summary *summary) {
  summary->tree_size = read_u64(r);
  summary->timestamp = read_u64(r);
  summary->oldest = read_u64(r);
  reader_require(r, summary->oldest < summary->tree_size, "no entry is left");
  read_into(r, summary->signature, SIGNATURE_SIZE);
  read_into(r, summary->newest_tree.bytes, TILE_DIGEST_SIZE);
  summary->provisional_heads = read_u32(r);
  summary->provisional_root = read_hash(r);
  read_into(r, summary->provisional_signature, SIGNATURE_SIZE);
  summary->last_id = read_u64(r);
  summary->names = read_u64(r);
  summary->chains = read_u64(r);
  summary->revoked = read_u64(r);
}

static void write_summary(struct writer *w, const struct ledger_summary *summary) {
  write_u64(w, summary->tree_size);
  write_u64(w, summary->timestamp);
  write_u64(w, summary->oldest);
  write_bytes(w, span_of(summary->signature, SIGNATURE_SIZE));
  write_bytes(w, span_of(summary->newest_tree.bytes, TILE_DIGEST_SIZE));
  write_u32(w, summary->provisional_heads);
  write_hash(w, &summary->provisional_root);
  write_bytes(w, span_of(summary->provisional_signature, SIGNATURE_SIZE));
  write_u64(w, summary->last_id);
  write_u64(w, summary->names);
  write_u64(w, summary->chains);
  write_u64(w, summary->revoked);
}

enum status ledger_load(struct ledger *ledger, struct error *err) {
  enum status status = store_get(ledger->store, &summary_table, span_from_string(summary_key),
                                 ledger->arena, &ledger->stored_summary, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct reader r = reader_of(ledger->stored_summary, NULL);
  uint16_t format = read_u16(&r);
  if (format > LEDGER_FORMAT) {
    return fail(err, STATUS_NEWER_FORMAT,
                "the log's data has format %u, and this release reads up to %d; upgrade Vitrine",
                format, LEDGER_FORMAT);
  }
  read_summary(&r, &ledger->summary);
  return row_finish(&r, "the log's summary", err);
}

enum status ledger_save(struct ledger *ledger, struct error *err) {
  enum status status = ledger->pending == NULL ? STATUS_OK : tile_tree_save(ledger->pending, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct writer w = {0};
  write_u16(&w, LEDGER_FORMAT);
  write_summary(&w, &ledger->summary);
  if (span_equal(writer_span(&w), ledger->stored_summary) && w.status == STATUS_OK) {
    writer_free(&w);
    return STATUS_OK;
  }
  ledger->stored_summary = span_of(NULL, 0);
  return row_put(ledger->store, &summary_table, span_from_string(summary_key), &w, err);
}

enum status ledger_pending(struct ledger *ledger, struct tile_tree **tree, struct error *err) {
  enum status status = STATUS_OK;
  *tree = ledger->pending;
  if (*tree == NULL) {
    status = tile_tree_open(ledger->store, ledger->tiles, ledger->summary.tree_size, ledger->arena,
                            tree, err);
    ledger->pending = status == STATUS_OK ? *tree : NULL;
  }
  return status;
}

enum status ledger_check_entry(const struct ledger *ledger, uint64_t position, struct error *err) {
  const struct ledger_summary *summary = &ledger->summary;
  if (position >= summary->tree_size) {
    return fail(err, STATUS_NO_ENTRY, "no entry %" PRIu64 ": the newest is %" PRIu64, position,
                summary->tree_size - 1);
  }
  if (position < summary->oldest) {
    return fail(err, STATUS_PRUNED,
                "pruned: entry %" PRIu64 " is past the maximum lifetime; the oldest is %" PRIu64,
                position, summary->oldest);
  }
  return STATUS_OK;
}

enum status ledger_entry_tree(struct ledger *ledger, uint64_t position, struct tile_tree **tree,
                              struct error *err) {
  enum status status = ledger_check_entry(ledger, position, err);
  if (status != STATUS_OK) {
    return status;
  }
  const struct ledger_summary *summary = &ledger->summary;
  const struct tile_digest *digest =
      position + 1 == summary->tree_size ? &summary->newest_tree : NULL;
  return tile_tree_reopen(ledger->store, ledger->tiles, position, digest, ledger->arena, tree, err);
}
