/* PrefixProof: the one walk over a prefix tree that makes a proof and checks it. It follows all the
 * searches at once, left to right; a child that none of them enters is the proof's next element.
 * The prover learns where searches end from its tree, and the verifier from the results. */
#include <stdlib.h>

#include "tree/partial_prefix.h"

struct search {
  const struct hash *path;
  size_t index; /* among the lookups and the results */
};

/* The searches that pass through one node. */
struct group {
  const struct search *searches;
  size_t count;
  unsigned depth;
};

/* What the prover or the verifier keeps about a node while the walk is at or below it. */
union place {
  struct prefix_cursor cursor;
  struct {
    struct hash value;
    const struct partial_prefix *node;
  } shown;
};

/* The walk's callbacks: the first member of the prover's and the verifier's structures. */
struct role {
  /* At a node that no search enters. */
  enum status (*element)(struct role *role, unsigned depth, union place *node);
  /* At a node that searches enter: either they all end here, or it is a parent to be opened. */
  enum status (*enter)(struct role *role, struct group group, union place *node,
                       union place children[2], bool *opened);
  /* After both children of an opened node; may be NULL. */
  enum status (*leave)(struct role *role, union place *node, const union place children[2]);
};

/* An opened node on the way from the root to the walk's place. */
struct ancestor {
  union place *node;
  union place children[2];
  struct group right; /* the searches that wait for the left child to be done */
};

/* On the heap, as a peer chooses the depth and a handshake may have little stack. */
struct walk {
  struct search searches[PREFIX_MAX_RESULTS];
  struct ancestor ancestors[PREFIX_DEEPEST + 1]; /* by depth */
};

/* Leaves in `group` the searches that go left, and returns those that go right. */
static struct group split(struct group *group) {
  size_t left = 0;
  while (left < group->count && hash_bit(group->searches[left].path, group->depth) == 0) {
    left++;
  }
  struct group right = {group->searches + left, group->count - left, group->depth + 1};
  *group = (struct group){group->searches, left, group->depth + 1};
  return right;
}

static enum status traverse(struct role *role, struct group group, union place *node,
                            struct ancestor *ancestors) {
  for (;;) {
    struct ancestor *here = &ancestors[group.depth];
    bool opened = false;
    enum status status = group.count == 0 ? role->element(role, group.depth, node)
                                          : role->enter(role, group, node, here->children, &opened);
    if (status == STATUS_OK && opened) {
      if (group.depth == PREFIX_DEEPEST) {
        return STATUS_BAD_PREFIX_PROOF;
      }
      here->node = node;
      here->right = split(&group);
      node = &here->children[0];
      continue;
    }
    /* A right child completes its parent. */
    while (status == STATUS_OK && here > ancestors && node == &here[-1].children[1]) {
      here--;
      node = here->node;
      status = role->leave == NULL ? STATUS_OK : role->leave(role, node, here->children);
    }
    if (status != STATUS_OK || here == ancestors) {
      return status;
    }
    node = &here[-1].children[1];
    group = here[-1].right;
  }
}

/* The paths are `stride` bytes apart. */
static enum status run(struct role *role, const void *paths, size_t stride, size_t count,
                       union place *root) {
  if (count == 0 || count > PREFIX_MAX_RESULTS) {
    return STATUS_BAD_PROOF_SHAPE;
  }
  struct walk *walk = malloc(sizeof(*walk));
  if (walk == NULL) {
    return STATUS_NO_MEMORY;
  }
  /* An insertion sort, because the lookups are few and usually in order already. */
  struct search *searches = walk->searches;
  for (size_t i = 0; i < count; i++) {
    const struct hash *path = (const struct hash *)((const uint8_t *)paths + i * stride);
    size_t slot = i;
    for (; slot > 0 && hash_compare(searches[slot - 1].path, path) > 0; slot--) {
      searches[slot] = searches[slot - 1];
    }
    searches[slot] = (struct search){path, i};
  }
  enum status status = traverse(role, (struct group){searches, count, 0}, root, walk->ancestors);
  free(walk);
  return status;
}

struct prover {
  struct role role;
  const struct prefix_source *source;
  struct arena *arena;
  struct prefix_result *results;
  struct hash *elements;
  size_t element_count;
};

static enum status emit_element(struct role *role, unsigned depth, union place *node) {
  struct prover *p = (struct prover *)role;
  p->elements = arena_grow(p->arena, p->elements, p->element_count, sizeof(*p->elements));
  if (p->elements == NULL) {
    return STATUS_NO_MEMORY;
  }
  struct hash *element = &p->elements[p->element_count++];
  return node->cursor.kind == PREFIX_EMPTY
             ? STATUS_OK
             : p->source->value(p->source->context, &node->cursor, depth, element);
}

static enum status search_node(struct role *role, struct group group, union place *node,
                               union place children[2], bool *opened) {
  struct prover *p = (struct prover *)role;
  const struct prefix_cursor *cursor = &node->cursor;
  if (cursor->kind == PREFIX_OPAQUE) {
    return STATUS_MISSING_NODE;
  }
  if (cursor->kind == PREFIX_PARENT) {
    struct prefix_cursor below[2] = {{0}};
    enum status status = p->source->children(p->source->context, cursor, group.depth, below);
    children[0].cursor = below[0];
    children[1].cursor = below[1];
    *opened = true;
    return status;
  }
  for (size_t i = 0; i < group.count; i++) {
    struct prefix_result *result = &p->results[group.searches[i].index];
    result->depth = (uint8_t)group.depth;
    result->type = PREFIX_NON_INCLUSION_PARENT;
    if (cursor->kind == PREFIX_LEAF) {
      bool found = hash_equal(&cursor->leaf->path, group.searches[i].path);
      result->type = found ? PREFIX_INCLUSION : PREFIX_NON_INCLUSION_LEAF;
      result->leaf = *cursor->leaf;
    }
  }
  return STATUS_OK;
}

enum status prefix_tree_prove(const struct prefix_source *source, const struct hash *paths,
                              size_t count, struct arena *arena, struct prefix_proof *proof) {
  struct prover p = {.role = {emit_element, search_node, NULL},
                     .source = source,
                     .arena = arena,
                     .results = arena_alloc(arena, count, sizeof(*p.results))};
  union place root = {0};
  enum status status =
      p.results == NULL ? STATUS_NO_MEMORY : source->root(source->context, &root.cursor);
  if (status == STATUS_OK) {
    status = run(&p.role, paths, sizeof(*paths), count, &root);
  }
  *proof = status == STATUS_OK
               ? (struct prefix_proof){p.results, count, p.elements, p.element_count}
               : (struct prefix_proof){0};
  return status;
}

struct evaluator {
  struct role role;
  const struct prefix_proof *proof;
  const struct prefix_leaf *lookups;
  size_t next_element;
  struct arena *arena; /* NULL unless the nodes are wanted */
};

static enum status show(struct evaluator *e, const struct partial_prefix *shown,
                        union place *node) {
  node->shown.value = shown->value;
  node->shown.node = NULL;
  if (e->arena == NULL || shown->kind == PREFIX_EMPTY) {
    return STATUS_OK;
  }
  node->shown.node = partial_prefix_copy_node(shown, e->arena);
  return node->shown.node == NULL ? STATUS_NO_MEMORY : STATUS_OK;
}

static enum status take_element(struct role *role, unsigned depth, union place *node) {
  struct evaluator *e = (struct evaluator *)role;
  (void)depth;
  if (e->next_element == e->proof->element_count) {
    return STATUS_BAD_PROOF_SHAPE;
  }
  const struct hash *value = &e->proof->elements[e->next_element++];
  enum prefix_kind kind = hash_is_zero(value) ? PREFIX_EMPTY : PREFIX_OPAQUE;
  return show(e, &(struct partial_prefix){.kind = kind, .value = *value}, node);
}

/* The node at which one search says that it ended. */
static bool terminal_node(const struct evaluator *e, size_t index, struct partial_prefix *node) {
  const struct prefix_result *result = &e->proof->results[index];
  const struct prefix_leaf *lookup = &e->lookups[index];
  *node = (struct partial_prefix){.kind = PREFIX_EMPTY};
  if (result->type == PREFIX_NON_INCLUSION_PARENT) {
    return true;
  }
  node->kind = PREFIX_LEAF;
  node->leaf = result->type == PREFIX_INCLUSION ? lookup : &result->leaf;
  node->value = prefix_leaf_hash(node->leaf);
  if (result->type == PREFIX_INCLUSION) {
    return true;
  }
  /* To prove absence, the leaf shown must have a different path, which matches the search's down to
   * this depth. */
  return !hash_equal(&result->leaf.path, &lookup->path) &&
         hash_common_bits(&result->leaf.path, &lookup->path) >= result->depth;
}

static enum status read_results(struct role *role, struct group group, union place *node,
                                union place children[2], bool *opened) {
  struct evaluator *e = (struct evaluator *)role;
  (void)children;
  size_t ending = 0;
  for (size_t i = 0; i < group.count; i++) {
    ending += e->proof->results[group.searches[i].index].depth == group.depth;
  }
  *opened = ending == 0;
  if (*opened) {
    return STATUS_OK;
  }
  struct partial_prefix first;
  bool agree = terminal_node(e, group.searches[0].index, &first) && ending == group.count;
  for (size_t i = 1; i < group.count && agree; i++) {
    struct partial_prefix other;
    agree =
        terminal_node(e, group.searches[i].index, &other) && hash_equal(&other.value, &first.value);
  }
  return agree ? show(e, &first, node) : STATUS_BAD_PREFIX_PROOF;
}

static enum status join(struct role *role, union place *node, const union place children[2]) {
  struct partial_prefix parent = {
      .kind = PREFIX_PARENT,
      .value = prefix_parent_hash(&children[0].shown.value, &children[1].shown.value),
      .children = {children[0].shown.node, children[1].shown.node},
  };
  return show((struct evaluator *)role, &parent, node);
}

enum status prefix_tree_evaluate(const struct prefix_proof *proof,
                                 const struct prefix_leaf *lookups, size_t count, struct hash *root,
                                 struct arena *arena, const struct partial_prefix **shown) {
  if (proof->result_count != count) {
    return STATUS_BAD_PROOF_SHAPE;
  }
  struct evaluator e = {.role = {take_element, read_results, join},
                        .proof = proof,
                        .lookups = lookups,
                        .arena = shown == NULL ? NULL : arena};
  union place top = {0};
  enum status status = run(&e.role, lookups, sizeof(*lookups), count, &top);
  if (status != STATUS_OK) {
    return status;
  }
  *root = top.shown.value;
  if (shown != NULL) {
    *shown = top.shown.node;
  }
  return e.next_element == proof->element_count ? STATUS_OK : STATUS_BAD_PROOF_SHAPE;
}
