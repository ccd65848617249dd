/* Reading a tile tree: listing its leaves, and serving a prover. */
#include "log_host/tiles/tile_node.h"
#include "log_host/tiles/walk_result.h"

struct listing {
  struct tile_tree *tree;
  const struct tile_range *range;
  struct tile_leaf *leaves;
  size_t limit;
  size_t count;
};

static bool overlaps(const struct tile_range *range, const struct tile_node *node) {
  unsigned common = hash_common_bits(&node->path, &range->prefix);
  if (common < range->bits && common < node->bit) {
    return false;
  }
  if (range->after == NULL || hash_compare(&node->path, range->after) > 0) {
    return true;
  }
  return !tile_node_is_leaf(node) && hash_common_bits(&node->path, range->after) >= node->bit;
}

static enum status list_node(struct listing *listing, struct tile_node *node, struct error *err) {
  if (listing->count == listing->limit || !overlaps(listing->range, node)) {
    return STATUS_OK;
  }
  if (tile_node_is_leaf(node)) {
    listing->leaves[listing->count++] = tile_node_leaf(node);
    return STATUS_OK;
  }
  enum status status = tile_node_expand(listing->tree, node, err);
  for (size_t side = 0; side < 2 && status == STATUS_OK; side++) {
    status = list_node(listing, node->child[side], err);
  }
  return status;
}

enum status tile_tree_list(struct tile_tree *tree, const struct tile_range *range, size_t limit,
                           struct tile_leaf *leaves, size_t *count, struct error *err) {
  struct listing listing = {tree, range, leaves, limit, 0};
  enum status status = tree->root == NULL ? STATUS_OK : list_node(&listing, tree->root, err);
  *count = listing.count;
  return status;
}

struct hash tile_tree_root(const struct tile_tree *tree) {
  return tree->root == NULL ? (struct hash){{0}} : tile_node_value(tree->root);
}

/* A cursor in a run points to the branch below it. Its tag says whether it has left the run's top,
 * the only place whose value is stored. */
enum {
  AT_TOP,
  INSIDE_RUN,
};

static void point_at(struct prefix_cursor *cursor, const struct tile_node *node, uint64_t tag) {
  cursor->kind = tile_node_is_leaf(node) ? PREFIX_LEAF : PREFIX_PARENT;
  cursor->node = node;
  cursor->tag = tag;
  if (tile_node_is_leaf(node)) {
    cursor->leaf = &node->leaf;
  }
}

static enum status source_root(void *context, struct prefix_cursor *root) {
  const struct tile_tree *tree = context;
  *root = (struct prefix_cursor){PREFIX_EMPTY};
  if (tree->root != NULL) {
    point_at(root, tree->root, AT_TOP);
  }
  return STATUS_OK;
}

static enum status source_children(void *context, const struct prefix_cursor *parent,
                                   unsigned depth, struct prefix_cursor children[2]) {
  struct tile_tree *tree = context;
  struct tile_node *node = (struct tile_node *)parent->node;
  if (depth < node->bit) {
    unsigned side = hash_bit(&node->path, depth);
    point_at(&children[side], node, INSIDE_RUN);
    children[1 - side].kind = PREFIX_EMPTY;
    return STATUS_OK;
  }
  enum status status = tile_node_expand(tree, node, tree->walk_error);
  if (status == STATUS_OK) {
    point_at(&children[0], node->child[0], AT_TOP);
    point_at(&children[1], node->child[1], AT_TOP);
  }
  return status;
}

static enum status source_value(void *context, const struct prefix_cursor *cursor, unsigned depth,
                                struct hash *value) {
  struct tile_tree *tree = context;
  struct tile_node *node = (struct tile_node *)cursor->node;
  if (cursor->tag == AT_TOP) {
    *value = tile_node_value(node);
    return STATUS_OK;
  }
  enum status status = tile_node_expand(tree, node, tree->walk_error);
  if (status == STATUS_OK) {
    *value = tile_node_value_at(node, depth);
  }
  return status;
}

struct prefix_source tile_tree_source(struct tile_tree *tree) {
  return (struct prefix_source){source_root, source_children, source_value, tree};
}

enum status tile_tree_prove(struct tile_tree *tree, const struct hash *paths, size_t count,
                            struct prefix_proof *proof, struct error *err) {
  struct error cause = {STATUS_OK};
  struct prefix_source source = tile_tree_source(tree);
  tree->walk_error = &cause;
  enum status status = prefix_tree_prove(&source, paths, count, tree->arena, proof);
  tree->walk_error = NULL;
  return walk_result(status, &cause, err);
}
