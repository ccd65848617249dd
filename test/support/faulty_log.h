/* A log of the main protocol, in memory, that commits named faults on request. It has no clock and
 * checks nothing. Anything that fails here aborts.
 *
 * A copy of the struct is a second log with the same key and past, which then goes its own way. */
#ifndef VITRINE_TEST_SUPPORT_FAULTY_LOG_H
#define VITRINE_TEST_SUPPORT_FAULTY_LOG_H

#include "net/http_client.h"
#include "proof/compose.h"

enum log_fault {
  FAULT_FORK,             /* signs another rightmost entry in place of the one it had */
  FAULT_ROLLBACK,         /* forgets its rightmost entry */
  FAULT_DROP_PROVISIONAL, /* forgets what it has added since its rightmost entry */
  FAULT_UNREVOKE,         /* forgets every revocation */
};

struct faulty_subtree {
  struct search_key key;
  struct partial_log leaves;
  struct exclusions exclusions;
};

/* One version of the prefix tree. */
struct faulty_version {
  uint64_t timestamp; /* once it is an entry's */
  const struct faulty_subtree *subtrees;
  size_t count;
  const struct partial_prefix *tree;
};

struct faulty_log {
  const struct log_info *info; /* its URL is http://logID.test */
  EVP_PKEY *key;
  struct arena *arena;
  const struct faulty_version *entries;
  struct partial_log leaves;
  struct faulty_version pending;
  struct signed_head standard;
  struct signed_head latest; /* provisional if there has been a change since the last entry */
};

/* The log has no entry yet. Free only one of a log's copies. */
struct faulty_log faulty_log_new(uint16_t id, uint64_t max_behind);
void faulty_log_free(struct faulty_log *log);

/* Each of these two signs a provisional head, if the log has an entry. */
void faulty_log_add(struct faulty_log *log, const struct hash *chain_hash,
                    const struct certificate_names *names);
void faulty_log_revoke(struct faulty_log *log, const struct hash *chain_hash);
void faulty_log_sequence(struct faulty_log *log, uint64_t timestamp);
void faulty_log_commit(struct faulty_log *log, enum log_fault fault);

static inline uint64_t faulty_log_size(const struct faulty_log *log) {
  return log->leaves.count;
}

/* Borrows the log. */
struct proof_source faulty_log_source(const struct faulty_log *log);
/* Answers get-tree and /resolve at any URL. Borrows the log. */
struct http_transport faulty_log_transport(const struct faulty_log *log);

#endif
