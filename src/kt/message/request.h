/* The requests of section 13, and the Service Operator's of section 15.1. */
#ifndef VITRINE_KT_MESSAGE_REQUEST_H
#define VITRINE_KT_MESSAGE_REQUEST_H

#include "kt/message/value.h"

enum kt_operation {
  KT_SEARCH,
  KT_CONTACT_MONITOR,
  KT_OWNER_INIT,
  KT_OWNER_MONITOR,
  KT_DISTINGUISHED,
  KT_UPDATE,
  KT_MANAGER_UPDATE,
  KT_OPERATIONS
};

/* "This version exists at this log entry", which monitoring follows up the tree. */
struct kt_map_entry {
  uint64_t position;
  uint32_t version;
};

/* In ascending order of position. */
struct kt_map {
  struct kt_map_entry *entries;
  size_t count;
};

/* Each operation has only some of these. */
struct kt_request {
  enum kt_operation operation;
  uint64_t last; /* the size of the tree that the user holds; 0 for none */
  struct span label;
  bool has_version; /* search */
  uint32_t version;
  struct kt_map map;             /* monitoring */
  uint64_t start;                /* an owner's initialisation and monitoring */
  uint64_t known_versions;       /* one more than greatest_version; 0 if that is absent */
  const struct kt_value *values; /* updates; without openings */
  size_t value_count;
  uint32_t signed_version; /* a manager's update */
  bool has_stop;           /* distinguished entries */
  uint64_t stop;
};

void kt_request_write(struct writer *w, const struct kt_request *request);
/* The result borrows from `encoded` and the arena. */
MUST_CHECK enum status kt_request_decode(enum kt_operation operation, struct span encoded,
                                         struct arena *arena, struct kt_request *request,
                                         struct error *err);

/* A map behind a count of `width` bytes. */
void kt_map_write(struct writer *w, size_t width, const struct kt_map *map);
struct kt_map kt_map_read(struct reader *r, size_t width);

#endif
