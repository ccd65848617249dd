/* The file in a staples directory that holds one certificate's SCTs, ready to send. An SCT does not
 * depend on the intermediates, so the file is named after the leaf alone. */
#ifndef VITRINE_CT_TLS_STAPLE_FILE_H
#define VITRINE_CT_TLS_STAPLE_FILE_H

#include "base/wire.h"

#define CT_STAPLE_SUFFIX ".ct"

struct ct_staple {
  struct hash certificate; /* the leaf's SHA-256 fingerprint */
  struct span v1_list;     /* the data of TLS extension 18; may be empty */
  struct span v2_list;     /* of extension 52 */
  /* For the stapler alone. */
  uint64_t not_after; /* the leaf's */
  struct span pauses; /* for each log that is to be left alone: H(its key), uint64 until when */
};

/* NULL if memory runs out. */
const char *ct_staple_path(const char *directory, const struct hash *certificate,
                           struct arena *arena);

/* Whether the contents begin as such a file's do. */
bool ct_staple_recognise(struct span contents);
/* The result borrows from `contents`. */
MUST_CHECK enum status ct_staple_decode(struct span contents, struct ct_staple *staple,
                                        struct error *err);
/* The result lives in the arena. STATUS_NOT_FOUND if there is no such file. Unless `certificate` is
 * NULL, the file must be that certificate's. */
MUST_CHECK enum status ct_staple_load(const char *path, const struct hash *certificate,
                                      struct arena *arena, struct ct_staple *staple,
                                      struct error *err);
/* Replaces the file atomically. Anyone may read it. */
MUST_CHECK enum status ct_staple_save(const char *path, const struct ct_staple *staple,
                                      struct error *err);

#endif
