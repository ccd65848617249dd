/* Distinguished log entries (sections 6.1 and 10.1): those that every owner checks. */
#ifndef VITRINE_KT_PROOF_DISTINGUISHED_H
#define VITRINE_KT_PROOF_DISTINGUISHED_H

#include "kt/message/request.h"
#include "kt/proof/walk.h"

enum {
  /* The rightmost distinguished entries that count as recent. */
  KT_RECENT = 8
};

/* A place in the implicit binary search tree, with the timestamps that bound its subtree. */
struct kt_cursor {
  uint64_t position;
  uint64_t earliest;
  uint64_t latest;
};

struct kt_cursor kt_cursor_root(struct kt_walk *walk);
/* False if there is no such child; otherwise these ask for the parent's timestamp. `child` may be
 * the parent. */
bool kt_cursor_left(struct kt_walk *walk, const struct kt_cursor *parent, struct kt_cursor *child);
bool kt_cursor_right(struct kt_walk *walk, const struct kt_cursor *parent, struct kt_cursor *child);
/* Never in a walk that has failed. */
bool kt_is_distinguished(const struct kt_walk *walk, const struct kt_cursor *cursor);

struct kt_neighbours {
  bool has_before;
  uint64_t before; /* the rightmost distinguished entry left of a position */
  bool has_from;
  uint64_t from; /* the leftmost one that is not */
};

/* `position` may be the tree's size, to find the rightmost of all. */
struct kt_neighbours kt_distinguished_around(struct kt_walk *walk, uint64_t position);
/* Only `from`, for which it needs no timestamp below the entry's parent. */
struct kt_neighbours kt_distinguished_from(struct kt_walk *walk, uint64_t position);

/* Lists the recent, unexpired ones beyond the request's stop, right to left, and returns their
 * number. */
size_t kt_distinguished_recent(struct kt_walk *walk, const struct kt_request *request,
                               uint64_t out[KT_RECENT]);

#endif
