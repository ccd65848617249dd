/* Persistent prefix trees in memory. Nothing here recurses: whoever made a tree chose its depth. */
#include "tree/partial_prefix.h"

static enum prefix_kind kind_of(const struct partial_prefix *node) {
  return node == NULL ? PREFIX_EMPTY : node->kind;
}

static void compute_value(struct partial_prefix *node) {
  if (node->kind == PREFIX_LEAF) {
    node->value = prefix_leaf_hash(node->leaf);
  } else if (node->kind == PREFIX_PARENT) {
    struct hash left = partial_prefix_value(node->children[0]);
    struct hash right = partial_prefix_value(node->children[1]);
    node->value = prefix_parent_hash(&left, &right);
  }
}

struct partial_prefix *partial_prefix_copy_node(const struct partial_prefix *node,
                                                struct arena *arena) {
  struct partial_prefix *copy = arena_copy(arena, node, 1, sizeof(*node));
  if (copy == NULL || copy->kind != PREFIX_LEAF) {
    return copy;
  }
  copy->leaf = arena_copy(arena, node->leaf, 1, sizeof(*node->leaf));
  return copy->leaf == NULL ? NULL : copy;
}

enum status partial_prefix_find(const struct partial_prefix *tree, const struct hash *path,
                                struct hash *commitment) {
  for (unsigned depth = 0; kind_of(tree) == PREFIX_PARENT; depth++) {
    tree = tree->children[hash_bit(path, depth)];
  }
  if (kind_of(tree) == PREFIX_OPAQUE) {
    return STATUS_MISSING_NODE;
  }
  if (tree == NULL || !hash_equal(&tree->leaf->path, path)) {
    return STATUS_NOT_INCLUDED;
  }
  *commitment = tree->leaf->commitment;
  return STATUS_OK;
}

enum status partial_prefix_put(const struct partial_prefix **tree, const struct prefix_leaf *leaf,
                               struct arena *arena) {
  struct partial_prefix *copies[PREFIX_DEEPEST + 1]; /* the new nodes, by depth */
  const struct partial_prefix *root = *tree;
  const struct partial_prefix **place = &root;
  unsigned depth = 0;
  for (;; depth++) {
    const struct partial_prefix *old = *place;
    if (kind_of(old) == PREFIX_OPAQUE) {
      return STATUS_MISSING_NODE;
    }
    struct partial_prefix *node = arena_alloc(arena, 1, sizeof(*node));
    if (node == NULL) {
      return STATUS_NO_MEMORY;
    }
    *place = copies[depth] = node;
    if (old == NULL || (old->kind == PREFIX_LEAF && hash_equal(&old->leaf->path, &leaf->path))) {
      node->kind = PREFIX_LEAF;
      node->leaf = arena_copy(arena, leaf, 1, sizeof(*leaf));
      if (node->leaf == NULL) {
        return STATUS_NO_MEMORY;
      }
      break;
    }
    if (depth == PREFIX_DEEPEST) {
      return STATUS_TOO_LARGE;
    }
    if (old->kind == PREFIX_LEAF) {
      node->kind = PREFIX_PARENT;
      node->children[hash_bit(&old->leaf->path, depth)] = old;
    } else {
      *node = *old;
    }
    place = &node->children[hash_bit(&leaf->path, depth)];
  }
  for (unsigned i = depth + 1; i > 0; i--) {
    compute_value(copies[i - 1]);
  }
  *tree = root;
  return STATUS_OK;
}

/* A place in the merged tree that still holds one view's node, and the other view's node there. */
struct unmerged {
  const struct partial_prefix **place;
  const struct partial_prefix *other;
};

enum status partial_prefix_merge(const struct partial_prefix *a, const struct partial_prefix *b,
                                 struct arena *arena, const struct partial_prefix **merged) {
  const struct partial_prefix *root = a;
  struct unmerged pending[PREFIX_DEEPEST + 1];
  pending[0] = (struct unmerged){&root, b};
  for (size_t count = 1; count > 0;) {
    struct unmerged next = pending[--count];
    a = *next.place;
    b = next.other;
    if (a == NULL && b == NULL) {
      continue;
    }
    if (a == NULL || b == NULL || !hash_equal(&a->value, &b->value)) {
      return STATUS_FORK;
    }
    struct partial_prefix *node = partial_prefix_copy_node(a->kind == PREFIX_OPAQUE ? b : a, arena);
    if (node == NULL) {
      return STATUS_NO_MEMORY;
    }
    *next.place = node;
    if (node->kind != PREFIX_PARENT) {
      continue;
    }
    if (count + 2 > COUNT_OF(pending)) {
      return STATUS_TOO_LARGE;
    }
    const struct partial_prefix *other = b->kind == PREFIX_PARENT ? b : node;
    pending[count++] = (struct unmerged){&node->children[1], other->children[1]};
    pending[count++] = (struct unmerged){&node->children[0], other->children[0]};
  }
  *merged = root;
  return STATUS_OK;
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

/* A parent's children follow it, and are left to the caller. */
static struct partial_prefix *read_node(struct reader *r, unsigned depth) {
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
  if (kind == PREFIX_LEAF) {
    struct prefix_leaf *leaf = read_allocate(r, &count, sizeof(*leaf));
    if (!reader_ok(r)) {
      return NULL;
    }
    leaf->path = read_hash(r);
    leaf->commitment = read_hash(r);
    node->leaf = leaf;
    compute_value(node);
  } else if (kind == PREFIX_OPAQUE) {
    node->value = read_hash(r);
  }
  return node;
}

void partial_prefix_read(struct reader *r, const struct partial_prefix **tree) {
  struct partial_prefix *ancestors[PREFIX_DEEPEST];
  bool has_left[PREFIX_DEEPEST];
  for (unsigned depth = 0;;) {
    struct partial_prefix *node = read_node(r, depth);
    if (kind_of(node) == PREFIX_PARENT) {
      ancestors[depth] = node;
      has_left[depth++] = false;
      continue;
    }
    for (; depth > 0 && has_left[depth - 1]; depth--) {
      ancestors[depth - 1]->children[1] = node;
      node = ancestors[depth - 1];
      compute_value(node);
    }
    if (depth == 0) {
      *tree = node;
      return;
    }
    ancestors[depth - 1]->children[0] = node;
    has_left[depth - 1] = true;
  }
}

void partial_prefix_write(struct writer *w, const struct partial_prefix *tree) {
  const struct partial_prefix *pending[PREFIX_DEEPEST + 1];
  pending[0] = tree;
  for (size_t count = 1; count > 0;) {
    const struct partial_prefix *node = pending[--count];
    write_u8(w, kind_of(node));
    if (kind_of(node) == PREFIX_PARENT && count + 2 > COUNT_OF(pending)) {
      w->status = STATUS_TOO_LARGE;
    } else if (kind_of(node) == PREFIX_PARENT) {
      pending[count++] = node->children[1];
      pending[count++] = node->children[0];
    } else if (kind_of(node) == PREFIX_LEAF) {
      write_hash(w, &node->leaf->path);
      write_hash(w, &node->leaf->commitment);
    } else if (kind_of(node) == PREFIX_OPAQUE) {
      write_hash(w, &node->value);
    }
  }
}
