/* Storing snapshots. */
#include "client/snapshot.h"

bool snapshot_names(const struct snapshot *snapshot, const struct hash *record_id) {
  for (size_t i = 0; i < snapshot->count; i++) {
    if (hash_equal(&snapshot->items[i].record_id, record_id)) {
      return true;
    }
  }
  return false;
}

void snapshot_read(struct reader *r, struct snapshot *snapshot) {
  snapshot->token = read_opaque(r, 1);
  struct snapshot_item *items =
      read_array(r, 1, HASH_SIZE + PSK_SIZE, sizeof(*items), &snapshot->count);
  for (size_t i = 0; i < snapshot->count; i++) {
    items[i].record_id = read_hash(r);
    struct span psk = read_bytes(r, PSK_SIZE);
    if (reader_ok(r)) {
      memcpy(items[i].psk, psk.data, PSK_SIZE);
    }
  }
  snapshot->items = items;
}

void snapshot_write(struct writer *w, const struct snapshot *snapshot) {
  write_opaque(w, 1, snapshot->token);
  write_u8(w, snapshot->count);
  for (size_t i = 0; i < snapshot->count; i++) {
    write_hash(w, &snapshot->items[i].record_id);
    write_bytes(w, span_of(snapshot->items[i].psk, PSK_SIZE));
  }
}
