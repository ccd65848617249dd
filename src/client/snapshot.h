/* A host's snapshot: a bearer token, and the provisional records that it describes. A stored record
 * that its host's snapshot does not name is displaced: it is not advertised, and waits for
 * /resolve. */
#ifndef VITRINE_CLIENT_SNAPSHOT_H
#define VITRINE_CLIENT_SNAPSHOT_H

#include "proof/messages/transparency_proof.h"

struct snapshot_item {
  struct hash record_id;
  uint8_t psk[PSK_SIZE];
};

/* Zero-initialised, it is empty. */
struct snapshot {
  struct span token;
  const struct snapshot_item *items; /* at most one for each log */
  size_t count;
};

bool snapshot_names(const struct snapshot *snapshot, const struct hash *record_id);
void snapshot_read(struct reader *r, struct snapshot *snapshot);
void snapshot_write(struct writer *w, const struct snapshot *snapshot);

#endif
