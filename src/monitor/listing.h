/* Verifies that the pages of a get-subdomains listing are authentic and leave nothing out. */
#ifndef VITRINE_MONITOR_LISTING_H
#define VITRINE_MONITOR_LISTING_H

#include "monitor/watch.h"
#include "proof/messages/get_subdomains.h"

/* Its size does not grow with the listing. */
struct listing {
  struct hash prefix_root;
  struct hash next; /* every path of the bucket below this one is accounted for */
  struct hash last; /* the bucket's last path */
  bool begun;
  struct hash after; /* once begun, the last path listed: what to ask for next */
  bool complete;
};

/* `prefix_root` must be authentic. */
void listing_init(struct listing *listing, const struct watch *watch,
                  const struct hash *prefix_root);
/* Call it with each page in turn, until the listing is complete. A page that passes may be acted on
 * at once. */
MUST_CHECK enum status listing_add_page(struct listing *listing,
                                        const struct get_subdomains_response *page,
                                        struct arena *arena);

#endif
