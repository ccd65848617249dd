/* SubtreeInclusionProof and SequencingProof (draft sections 4.1 and 5.3), as the lists <1..2^8-1>
 * in which they always travel. */
#ifndef VITRINE_PROOF_MESSAGES_SUBTREE_PROOF_H
#define VITRINE_PROOF_MESSAGES_SUBTREE_PROOF_H

#include "proof/messages/domain_certificates.h"
#include "tree/log_tree.h"

struct subtree_proof {
  uint32_t position;
  uint32_t size;
  struct inclusion_proof inclusion;
  struct exclusions exclusions;
};

struct subtree_proofs {
  const struct subtree_proof *items;
  size_t count;
};

void subtree_proofs_read(struct reader *r, struct subtree_proofs *proofs);
void subtree_proofs_write(struct writer *w, const struct subtree_proofs *proofs);

struct sequencing_proof {
  uint32_t size;
  struct exclusions exclusions;
};

struct sequencing_proofs {
  const struct sequencing_proof *items;
  size_t count;
};

void sequencing_proofs_read(struct reader *r, struct sequencing_proofs *proofs);
void sequencing_proofs_write(struct writer *w, const struct sequencing_proofs *proofs);

#endif
