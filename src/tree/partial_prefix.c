/* Persistent prefix trees in memory. */
#include "tree/partial_prefix.h"

static enum prefix_kind kind_of(const struct partial_prefix *node) {
  return node == NULL ? PREFIX_EMPTY : node->kind;
}

static enum status keep(const struct partial_prefix *node, struct arena *arena,
                        const struct partial_prefix **kept) {
  const struct partial_prefix *copy = arena_copy(arena, node, 1, sizeof(*node));
  if (copy == NULL) {
    return STATUS_NO_MEMORY;
  }
  *kept = copy;
  return STATUS_OK;
}

static void compute_value(struct partial_prefix *node) {
  if (node->kind == PREFIX_LEAF) {
    node->value = prefix_leaf_hash(&node->leaf);
  } else if (node->kind == PREFIX_PARENT) {
    struct hash left = partial_prefix_value(node->children[0]);
    struct hash right = partial_prefix_value(node->children[1]);
    node->value = prefix_parent_hash(&left, &right);
  }
}

enum status partial_prefix_find(const struct partial_prefix *tree, const struct hash *path,
                                struct hash *commitment) {
  for (unsigned depth = 0; kind_of(tree) == PREFIX_PARENT; depth++) {
    tree = tree->children[hash_bit(path, depth)];
  }
  if (kind_of(tree) == PREFIX_OPAQUE) {
    return STATUS_MISSING_NODE;
  }
  if (tree == NULL || !hash_equal(&tree->leaf.path, path)) {
    return STATUS_NOT_INCLUDED;
  }
  *commitment = tree->leaf.commitment;
  return STATUS_OK;
}

static enum status put_at(const struct partial_prefix **place, unsigned depth,
                          const struct prefix_leaf *leaf, struct arena *arena) {
  const struct partial_prefix *old = *place;
  if (kind_of(old) == PREFIX_OPAQUE) {
    return STATUS_MISSING_NODE;
  }
  struct partial_prefix node = {.kind = PREFIX_PARENT, .children = {NULL, NULL}};
  if (old == NULL || (old->kind == PREFIX_LEAF && hash_equal(&old->leaf.path, &leaf->path))) {
    node = (struct partial_prefix){.kind = PREFIX_LEAF, .leaf = *leaf};
  } else if (depth == PREFIX_DEEPEST) {
    return STATUS_TOO_LARGE;
  } else {
    if (old->kind == PREFIX_LEAF) {
      node.children[hash_bit(&old->leaf.path, depth)] = old;
    } else {
      node = *old;
    }
    enum status status =
        put_at(&node.children[hash_bit(&leaf->path, depth)], depth + 1, leaf, arena);
    if (status != STATUS_OK) {
      return status;
    }
  }
  compute_value(&node);
  return keep(&node, arena, place);
}

enum status partial_prefix_put(const struct partial_prefix **tree, const struct prefix_leaf *leaf,
                               struct arena *arena) {
  return put_at(tree, 0, leaf, arena);
}

enum status partial_prefix_merge(const struct partial_prefix *a, const struct partial_prefix *b,
                                 struct arena *arena, const struct partial_prefix **merged) {
  if (a == NULL && b == NULL) {
    *merged = NULL;
    return STATUS_OK;
  }
  if (a == NULL || b == NULL || !hash_equal(&a->value, &b->value)) {
    return STATUS_FORK;
  }
  struct partial_prefix node = a->kind == PREFIX_OPAQUE ? *b : *a;
  const struct partial_prefix *other = b->kind == PREFIX_PARENT ? b : &node;
  for (size_t side = 0; node.kind == PREFIX_PARENT && side < 2; side++) {
    enum status status = partial_prefix_merge(node.children[side], other->children[side], arena,
                                              &node.children[side]);
    if (status != STATUS_OK) {
      return status;
    }
  }
  return keep(&node, arena, merged);
}

static struct prefix_cursor cursor_at(const struct partial_prefix *node) {
  struct prefix_cursor cursor = {.kind = kind_of(node), .node = node};
  if (cursor.kind == PREFIX_LEAF) {
    cursor.leaf = node->leaf;
  }
  return cursor;
}

static enum status source_root(void *tree, struct prefix_cursor *root) {
  *root = cursor_at(tree);
  return STATUS_OK;
}

static enum status source_children(void *tree, const struct prefix_cursor *parent, unsigned depth,
                                   struct prefix_cursor children[2]) {
  (void)tree, (void)depth;
  const struct partial_prefix *node = parent->node;
  children[0] = cursor_at(node->children[0]);
  children[1] = cursor_at(node->children[1]);
  return STATUS_OK;
}

static enum status source_value(void *tree, const struct prefix_cursor *node, unsigned depth,
                                struct hash *value) {
  (void)tree, (void)depth;
  *value = partial_prefix_value(node->node);
  return STATUS_OK;
}

struct prefix_source partial_prefix_source(const struct partial_prefix *tree) {
  return (struct prefix_source){source_root, source_children, source_value, (void *)tree};
}

static const struct partial_prefix *read_node(struct reader *r, unsigned depth) {
  uint8_t kind = read_u8(r);
  reader_require(r, kind <= PREFIX_OPAQUE, "unknown kind of node");
  reader_require(r, kind != PREFIX_PARENT || depth < PREFIX_DEEPEST, "the tree is too deep");
  size_t count = 1;
  struct partial_prefix *node =
      kind == PREFIX_EMPTY ? NULL : read_allocate(r, &count, sizeof(*node));
  if (node == NULL || !reader_ok(r)) {
    return NULL;
  }
  node->kind = (enum prefix_kind)kind;
  if (kind == PREFIX_PARENT) {
    node->children[0] = read_node(r, depth + 1);
    node->children[1] = read_node(r, depth + 1);
  } else if (kind == PREFIX_LEAF) {
    node->leaf.path = read_hash(r);
    node->leaf.commitment = read_hash(r);
  } else {
    node->value = read_hash(r);
  }
  compute_value(node);
  return node;
}

void partial_prefix_read(struct reader *r, const struct partial_prefix **tree) {
  *tree = read_node(r, 0);
}

void partial_prefix_write(struct writer *w, const struct partial_prefix *tree) {
  write_u8(w, kind_of(tree));
  if (kind_of(tree) == PREFIX_PARENT) {
    partial_prefix_write(w, tree->children[0]);
    partial_prefix_write(w, tree->children[1]);
  } else if (kind_of(tree) == PREFIX_LEAF) {
    write_hash(w, &tree->leaf.path);
    write_hash(w, &tree->leaf.commitment);
  } else if (kind_of(tree) == PREFIX_OPAQUE) {
    write_hash(w, &tree->value);
  }
}
