/* Our data for one of OpenSSL's objects, found by the object's address.
 *
 * ex_data would be the place for it, but programs use small indexes without allocating them. Going
 * past those is slow: OpenSSL fills every lower slot of each object, and sorts all the class's
 * indexes whenever it frees one. So we take one index for its callbacks, and store nothing there.
 *
 * Threads may share the table, each with its own objects. A fork never waits for it. */
#ifndef VITRINE_OSSL_EXT_SIDE_TABLE_H
#define VITRINE_OSSL_EXT_SIDE_TABLE_H

#include <stdatomic.h>

/* The first member of the data. */
struct side_entry {
  _Atomic(struct side_entry *) next;
  const void *object;
  int kind; /* CRYPTO_EX_INDEX_SSL and so on */
};

/* The object must have no entry of that kind. OpenSSL can fail to say that it has freed an object,
 * so take any entry that a new one's address has. */
void side_table_add(int kind, const void *object, struct side_entry *entry);
/* These give the entry or NULL. The second also removes it. */
void *side_table_find(int kind, const void *object);
void *side_table_take(int kind, const void *object);

#endif
