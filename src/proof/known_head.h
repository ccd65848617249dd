/* What a verifier retains of one head (draft section 8.1). */
#ifndef VITRINE_PROOF_KNOWN_HEAD_H
#define VITRINE_PROOF_KNOWN_HEAD_H

#include "base/name.h"
#include "proof/messages/domain_certificates.h"
#include "proof/messages/tree_head.h"
#include "tree/log_tree.h"

/* A search key that a provisional proof authenticated, as it was shown. */
struct past_key {
  struct search_key key;
  struct full_subtrees subtree;
  struct exclusions exclusions;
};

/* Zero-initialised, it is a standard advertisement of size 0. */
struct known_head {
  bool provisional;
  uint32_t counter;
  uint64_t timestamp;          /* of the rightmost entry */
  struct hash prefix_root;     /* the rightmost entry's, or the provisional one */
  const struct past_key *past; /* strictly ascending; only if provisional */
  size_t past_count;
  struct full_subtrees tree;
};

struct head_id known_head_id(const struct known_head *head);
/* Moves the Past list into the arena. */
MUST_CHECK enum status known_head_keep(struct known_head *head, struct arena *arena);

/* For stored state, not a protocol message. */
void known_head_read(struct reader *r, struct known_head *head);
void known_head_write(struct writer *w, const struct known_head *head);

#endif
