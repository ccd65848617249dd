/* A bucket is a range of paths. A page's proof is swept from left to right: whatever it shows of
 * the range must be a listed leaf, until an unopened node marks where the next page begins. */
#include "monitor/listing.h"

#include "proof/lookup.h"

enum {
  PATH_BITS = 8 * HASH_SIZE
};

/* `path` with every bit from `depth` on set to `bit`. */
static struct hash fill_from(struct hash path, unsigned depth, bool bit) {
  for (unsigned i = depth; i < PATH_BITS; i++) {
    uint8_t mask = (uint8_t)(0x80 >> (i % 8));
    path.bytes[i / 8] = (uint8_t)(bit ? path.bytes[i / 8] | mask : path.bytes[i / 8] & ~mask);
  }
  return path;
}

void listing_init(struct listing *listing, const struct watch *watch,
                  const struct hash *prefix_root) {
  struct hash path = search_key_path(&watch->key);
  unsigned bits = watch->scope == WATCH_DOMAIN ? search_key_bucket_bits(&watch->key) : PATH_BITS;
  *listing = (struct listing){.prefix_root = *prefix_root,
                              .next = fill_from(path, bits, false),
                              .last = fill_from(path, bits, true)};
}

static bool overlaps_rest(const struct listing *listing, const struct hash *low,
                          const struct hash *high) {
  return hash_compare(high, &listing->next) >= 0 && hash_compare(low, &listing->last) <= 0;
}

struct sweep {
  const struct listing *listing;
  size_t leaves; /* those met in the range before stopping */
  bool stopped;
  struct hash stop; /* the first path of the unopened node */
};

static void sweep_node(struct sweep *sweep, const struct partial_prefix *node, struct hash low,
                       unsigned depth) {
  if (node == NULL || sweep->stopped) {
    return;
  }
  struct hash high = fill_from(low, depth, true);
  if (node->kind == PREFIX_LEAF) {
    sweep->leaves += overlaps_rest(sweep->listing, &node->leaf->path, &node->leaf->path);
  } else if (node->kind == PREFIX_PARENT) {
    sweep_node(sweep, node->children[0], low, depth + 1);
    sweep_node(sweep, node->children[1], fill_from(high, depth + 1, false), depth + 1);
  } else if (overlaps_rest(sweep->listing, &low, &high)) {
    sweep->stopped = true;
    sweep->stop = low;
  }
}

static enum status evaluate_absence(const struct listing *listing, const struct prefix_proof *proof,
                                    struct arena *arena, struct hash *root,
                                    const struct partial_prefix **shown) {
  if (listing->begun || proof->result_count != 1 || proof->results[0].type == PREFIX_INCLUSION) {
    return STATUS_LISTING_INCOMPLETE;
  }
  struct prefix_leaf lookup = {.path = listing->next};
  return prefix_tree_evaluate(proof, &lookup, 1, root, arena, shown);
}

static enum status evaluate_entries(const struct listing *listing,
                                    const struct get_subdomains_response *page, struct arena *arena,
                                    struct hash *root, const struct partial_prefix **shown) {
  struct prefix_leaf *leaves = arena_alloc(arena, page->count, sizeof(*leaves));
  if (leaves == NULL) {
    return STATUS_NO_MEMORY;
  }
  for (size_t i = 0; i < page->count; i++) {
    const struct subdomain *listed = &page->subdomains[i];
    leaves[i] = (struct prefix_leaf){search_key_path(&listed->key),
                                     domain_certificates_commitment(&listed->state)};
    if (!overlaps_rest(listing, &leaves[i].path, &leaves[i].path) ||
        (i > 0 && hash_compare(&leaves[i - 1].path, &leaves[i].path) >= 0)) {
      return STATUS_LISTING_OUT_OF_SCOPE;
    }
  }
  return lookup_evaluate(&page->prefix, leaves, page->count, root, arena, shown);
}

enum status listing_add_page(struct listing *listing, const struct get_subdomains_response *page,
                             struct arena *arena) {
  struct hash root;
  const struct partial_prefix *shown = NULL;
  enum status status = page->count == 0
                           ? evaluate_absence(listing, &page->prefix, arena, &root, &shown)
                           : evaluate_entries(listing, page, arena, &root, &shown);
  if (status != STATUS_OK) {
    return status;
  }
  if (!hash_equal(&root, &listing->prefix_root)) {
    return STATUS_LISTING_MISMATCH;
  }
  struct sweep sweep = {.listing = listing};
  sweep_node(&sweep, shown, (struct hash){{0}}, 0);
  if (sweep.leaves != page->count || (sweep.stopped && page->count == 0)) {
    return STATUS_LISTING_INCOMPLETE;
  }
  listing->begun = true;
  listing->complete = !sweep.stopped;
  if (sweep.stopped) {
    listing->next = sweep.stop;
    listing->after = search_key_path(&page->subdomains[page->count - 1].key);
  }
  return STATUS_OK;
}
