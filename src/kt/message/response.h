/* The responses of section 13. Each is a head, what its operation adds, and a CombinedTreeProof. */
#ifndef VITRINE_KT_MESSAGE_RESPONSE_H
#define VITRINE_KT_MESSAGE_RESPONSE_H

#include "kt/message/head.h"
#include "kt/message/request.h"
#include "proof/messages/combined_proof.h"

/* A BinaryLadderStep. */
struct kt_step {
  struct span proof;
  bool has_commitment;
  struct hash commitment;
};

struct kt_response {
  struct kt_head head;

  uint32_t version; /* search: the one that was asked for, or the greatest */
  struct kt_value value;

  const uint32_t *greatest_versions; /* an owner's initialisation */
  size_t greatest_count;

  uint64_t position; /* update: the entry that added `added` */
  bool disregarded;  /* they are not the request's values, so they come with their bytes */
  struct kt_value *added;
  size_t added_count;

  const struct kt_step *steps; /* all three of the above */
  size_t step_count;
  struct combined_proof proof;
};

void kt_step_write(struct writer *w, const struct kt_step *step);

/* The layout depends on the request. */
void kt_response_write(struct writer *w, const struct kt_config *config,
                       const struct kt_request *request, const struct kt_response *response);
/* The result borrows from `encoded`, the request and the arena. */
MUST_CHECK enum status kt_response_decode(const struct kt_config *config,
                                          const struct kt_request *request, struct span encoded,
                                          struct arena *arena, struct kt_response *response,
                                          struct error *err);

#endif
