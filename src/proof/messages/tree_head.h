/* TreeHead and ProvisionalTreeHead, and what their signatures cover (draft section 4.2). */
#ifndef VITRINE_PROOF_MESSAGES_TREE_HEAD_H
#define VITRINE_PROOF_MESSAGES_TREE_HEAD_H

#include "base/log_list.h"

enum head_type {
  HEAD_STANDARD = 1,
  HEAD_PROVISIONAL = 2,
};

/* Names a head among those of one log. */
struct head_id {
  enum head_type type;
  uint64_t tree_size;
  uint32_t counter; /* 0 unless provisional */
};

/* The order in which a log issues heads: a size's standard head precedes its provisional ones. */
int head_id_compare(const struct head_id *a, const struct head_id *b);

struct tree_head {
  struct head_id id;
  struct span signature;
};

enum head_type head_type_read(struct reader *r);
/* The type is not part of the encoding. */
void tree_head_read(struct reader *r, enum head_type type, struct tree_head *head);
void tree_head_write(struct writer *w, const struct tree_head *head);

/* A head with all that it signs, so that anyone with the log's key can check it. Copyable. */
struct signed_head {
  struct head_id id;
  struct hash root;
  struct hash prefix_root; /* zeros unless provisional */
  uint8_t signature[SIGNATURE_SIZE];
};

/* Borrows the signature. */
struct tree_head signed_head_message(const struct signed_head *head);
/* Fills in the signature. */
MUST_CHECK enum status signed_head_sign(const struct log_info *log, EVP_PKEY *key,
                                        struct signed_head *head, struct error *err);
/* STATUS_BAD_HEAD_SIGNATURE unless the log signed it. */
MUST_CHECK enum status signed_head_verify(const struct log_info *log,
                                          const struct signed_head *head);
/* Joins a received head to the roots computed for it, and verifies the result. */
MUST_CHECK enum status tree_head_verify(const struct log_info *log, const struct tree_head *head,
                                        const struct hash *root, const struct hash *prefix_root,
                                        struct signed_head *verified);
/* For stored state: TreeHeadTBS without its Configuration, then the signature. */
void signed_head_read(struct reader *r, struct signed_head *head);
void signed_head_write(struct writer *w, const struct signed_head *head);

/* The Configuration structure. Reading sets only the fields that it has, and borrows the key. */
void configuration_read(struct reader *r, struct log_info *log);
void configuration_write(struct writer *w, const struct log_info *log);

/* STATUS_STALE or STATUS_FUTURE unless a rightmost entry of this time is acceptable `now`. */
MUST_CHECK enum status head_freshness(const struct log_info *log, uint64_t timestamp, uint64_t now);

#endif
