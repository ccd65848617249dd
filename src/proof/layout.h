/* Which search keys a proof of section 5.3 covers, and in which trees it looks them up. The
 * composer and the verifier both follow this, so they cannot disagree. */
#ifndef VITRINE_PROOF_LAYOUT_H
#define VITRINE_PROOF_LAYOUT_H

#include "base/certificate.h"
#include "proof/messages/transparency_proof.h"
#include "proof/view.h"

struct layout_key {
  const struct search_key *key;
  bool current;
  bool past;
  size_t past_index;
  /* Where it is looked up. A key with neither has no part in the proof; one with both has a
   * SequencingProof. */
  bool in_latest;     /* the rightmost entry, or the provisional tree */
  bool in_subsequent; /* the entry after the advertised provisional head, if that is another */
};

struct layout {
  struct layout_key *keys; /* Current and Past, merged in ascending order */
  size_t key_count;
  struct proof_conditions conditions;
  /* The rest is set by layout_place. */
  bool settles_past; /* the subsequent entry exists, so the Past list ends with this proof */
  size_t subtree_count;
  size_t sequencing_count;
  size_t latest_count;
  size_t subsequent_count;
  struct view_plan *view; /* in the arena; unset for same_head */
};

/* The Past keys, ascending, as the first members of `count` structures that are `stride` apart. */
struct past_list {
  const void *keys;
  size_t stride;
  size_t count;
};

/* The Current keys are those of valid `reference_ids`; /resolve has none. */
MUST_CHECK enum status layout_init(struct layout *layout, const struct head_id *advertised,
                                   struct past_list past, struct span reference_ids,
                                   const struct certificate_names *names, struct arena *arena);
/* Fails if a proof of this type from this head (ignored for same_head) cannot answer what was
 * advertised. */
MUST_CHECK enum status layout_place(struct layout *layout, const struct head_id *advertised,
                                    enum proof_type type, const struct head_id *head,
                                    struct arena *arena);

#endif
