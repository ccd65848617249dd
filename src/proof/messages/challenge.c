/* Encoding the challenge. The Configuration binds it to one log. */
#include "proof/messages/challenge.h"

void challenge_write(struct writer *w, const struct log_info *log,
                     const struct challenge *challenge) {
  configuration_write(w, log);
  write_u8(w, challenge->purpose);
  write_u64(w, challenge->tree_size);
  write_opaque(w, 1, challenge->reference_ids);
  write_hash(w, &challenge->chain_hash);
}
