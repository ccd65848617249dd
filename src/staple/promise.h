/* Keeping what returning clients need. A client that was shown a provisional head comes back for up
 * to 10 max_behind, perhaps after the certificate was renewed, and must then be shown a path from
 * the subtrees that it saw, through the subsequent entry, to the present. */
#ifndef VITRINE_STAPLE_PROMISE_H
#define VITRINE_STAPLE_PROMISE_H

#include "staple/staple.h"

/* Whether clients may still advertise a head of this time. */
bool promise_horizon_includes(const struct staple_log *log, uint64_t timestamp, uint64_t now);

/* Adds a copy, or updates the state of the same promise. The oldest makes way if need be. */
MUST_CHECK enum status promise_add(struct staple *staple, struct staple_log *log,
                                   const struct staple_promise *promise);

/* Takes over the promises that the log made for a relative's own chain, with their evidence, if
 * they are news and no later than `tree_size`. Evidence that contradicts ours is left alone. */
MUST_CHECK enum status promise_inherit(struct staple *staple, struct staple_log *log,
                                       const struct staple *relative, uint64_t tree_size,
                                       uint64_t now);

/* A request about these keys in an entry. Its cuts are the sizes that clients may have retained,
 * and those of their subsequent entries. */
MUST_CHECK enum status promise_refresh_request(const struct staple_log *log,
                                               const struct staple_promise *about,
                                               uint64_t position, struct arena *arena,
                                               struct evidence_request *request);
/* The same for add-chain, which takes no cuts: it links the greatest of them to the present. */
MUST_CHECK enum status promise_submit_request(const struct staple_log *log,
                                              const struct staple_promise *about,
                                              struct arena *arena,
                                              struct evidence_request *request);
/* Takes the cuts and retained sizes out of a request made above. False if it had none. */
bool promise_strip_request(struct evidence_request *request);

/* Forgets the promises past the horizon, and the evidence that no offer or promise needs. */
MUST_CHECK enum status promise_prune(const struct staple *staple, struct staple_log *log,
                                     uint64_t now);

#endif
