/* What a leaf's key signs to show a log that its holder is asking. The signature is made as in TLS
 * 1.3, over a context string and this content. */
#ifndef VITRINE_PROOF_MESSAGES_CHALLENGE_H
#define VITRINE_PROOF_MESSAGES_CHALLENGE_H

#include "proof/messages/tree_head.h"

enum challenge_purpose {
  CHALLENGE_ADD_CHAIN = 1,
  CHALLENGE_ISSUE_TOKEN = 2, /* with a tree size of 0 and no ids */
};

struct challenge {
  enum challenge_purpose purpose;
  uint64_t tree_size;
  struct span reference_ids;
  struct hash chain_hash;
};

void challenge_write(struct writer *w, const struct log_info *log,
                     const struct challenge *challenge);

#endif
