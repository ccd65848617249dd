/* A log that signs whatever history a test writes, and can answer with named faults. */
#ifndef VITRINE_TEST_UNIT_MONITOR_SCRIPTED_LOG_H
#define VITRINE_TEST_UNIT_MONITOR_SCRIPTED_LOG_H

#include "net/http_client.h"
#include "proof/messages/revocation.h"
#include "proof/view.h"
#include "support/test_pki.h"
#include "tree/partial_prefix.h"

enum {
  SCRIPTED_MOST = 40, /* entries, and names in each */
  SCRIPTED_CHAINS = 6,
  SCRIPTED_PAGE = 2, /* names or leaves in one answer */
};

enum fault {
  FAULT_NONE,
  FAULT_DOWN,
  FAULT_RATE_LIMIT,   /* for one request */
  FAULT_GARBAGE,      /* in place of a listing */
  FAULT_SKIP_ENTRIES, /* get-tree shows no more than the view needs */
  /* These concern the listing of a bucket. */
  FAULT_HIDE_NAME,       /* leaves the victim out, with a sound proof of the rest */
  FAULT_HIDE_PAGE,       /* skips the second page */
  FAULT_END_EARLY,       /* gives an empty second page */
  FAULT_HIDE_BUCKET,     /* gives a sound proof that the bucket's first path is absent */
  FAULT_REPEAT_PAGE,     /* ignores `after` */
  FAULT_LIST_STRANGER,   /* lists the victim alone, wherever it lies */
  FAULT_HIDE_EXCLUSIONS, /* lists the victim without them */
  FAULT_REFUSE_LISTING,
  /* These concern the victim's leaves. */
  FAULT_HIDE_LEAF, /* the last one */
  FAULT_REFUSE_LEAVES,
  FAULT_SKIP_LEAVES, /* claims that they begin at the end */
  FAULT_SWAP_LEAF,   /* gives the first in place of the last */
};

struct scripted_name {
  struct search_key key;
  struct chain chains[SCRIPTED_CHAINS];
  uint32_t size;
  uint32_t first_valid;
  uint32_t invalid[SCRIPTED_CHAINS];
  size_t invalid_count;
};

struct scripted_entry {
  struct scripted_name names[SCRIPTED_MOST]; /* one of size 0 is absent */
  size_t count;
  struct log_entry entry;
  const struct partial_prefix *tree;
};

struct scripted_log {
  struct log_list list; /* of this log alone */
  struct http_transport transport;
  const struct pki_identity *holder; /* whom every token is for */
  const uint64_t *now;
  struct scripted_entry draft; /* what the next entry will hold */
  struct scripted_entry entries[SCRIPTED_MOST];
  size_t size; /* lower it to roll the log back */
  enum fault fault;
  const char *victim;
  struct revocation revocation; /* what get-revocations shows, if it has data */
  size_t listed_at;             /* the entry last listed, which get-certificates answers from */
  size_t listings;
  EVP_PKEY *key;
  struct arena arena;
};

/* Has one empty entry, and a max_behind of a day. */
struct scripted_log *scripted_log_new(const uint64_t *now, uint64_t maximum_lifetime);
void scripted_log_free(struct scripted_log *log);

/* A name in the draft, which is made if need be. */
struct scripted_name *scripted_name(struct scripted_log *log, const char *name);
/* Appends the chain to the draft, under each of its names. */
void scripted_add(struct scripted_log *log, const struct test_cert *cert);
/* Makes the draft an entry, stamped `*now`. */
void scripted_sequence(struct scripted_log *log);

#endif
