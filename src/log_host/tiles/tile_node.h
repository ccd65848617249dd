/* The nodes of a tile tree, in memory and as records in tiles. Private to this folder.
 *
 * Only leaves and branches, which have two children, exist. The run of single-child parents above a
 * branch is implied by its prefix, and the branch keeps the hash of the run's top.
 *
 *     leaf:    1, path[32], commitment[32], payload<0..2^16-1>
 *     branch:  2, uint8 bit, prefix[(bit + 7) / 8], value[32], body<0..2^16-1>
 *     link:    3, uint8 bit, prefix[(bit + 7) / 8], value[32], uint64 version, digest[16]
 *
 * A body is the records of the two children. A link is a branch whose body is a tile: the row
 * prefix ‖ bit ‖ version. Each version's root row holds one record, or none for an empty tree. */
#ifndef VITRINE_LOG_HOST_TILES_TILE_NODE_H
#define VITRINE_LOG_HOST_TILES_TILE_NODE_H

#include "base/wire.h"
#include "log_host/tiles/tile_tree.h"

enum {
  TILE_LEAF_BIT = 8 * HASH_SIZE
};

struct tile_node {
  union {
    struct {
      struct hash path;  /* of a branch: the bits before `bit`, then zeros */
      struct hash value; /* of a leaf: its commitment */
    };
    struct prefix_leaf leaf;
  };
  struct span body;           /* of a leaf: its payload; of a link: empty until it is read */
  struct tile_node *child[2]; /* NULL until the node is expanded */
  uint64_t version;           /* this and `digest` name a link's tile */
  struct tile_digest digest;
  size_t body_size; /* what `body` will take when it is next written */
  uint16_t bit;     /* the one in which the children differ, or TILE_LEAF_BIT */
  bool is_link;
  bool is_stored; /* the store has a tile under this node's key */
  bool changed;   /* `body` and `value` are out of date */
  bool moved;     /* the run above has another length, so `value` is out of date */
};

struct tile_tree {
  struct store *store;
  struct tile_cache *cache;
  struct arena *arena;
  uint64_t version;
  struct tile_node *root; /* NULL for an empty tree */
  struct span root_row;   /* as last read or saved */
  bool changed;
  struct tile_key *stale; /* earlier versions' tiles that this one has stopped using */
  size_t stale_count;
  struct error *walk_error; /* where a prefix_source, which has no such parameter, reports */
};

struct tile_key {
  uint8_t len;
  uint8_t bytes[HASH_SIZE + 1 + sizeof(uint64_t)];
};

static inline bool tile_node_is_leaf(const struct tile_node *node) {
  return node->bit == TILE_LEAF_BIT;
}

static inline struct tile_leaf tile_node_leaf(const struct tile_node *node) {
  return (struct tile_leaf){node->path, node->value, node->body};
}

/* The first `bits` bits of a path, then zeros. */
struct hash tile_prefix(const struct hash *path, unsigned bits);
struct tile_key tile_node_key(const struct tile_node *node);
struct tile_digest tile_digest_of(struct span tile);

size_t tile_node_size(const struct tile_node *node);
void tile_node_write(struct writer *w, const struct tile_node *node);

/* The newest root row at or below `version`, or an empty one. */
MUST_CHECK enum status tile_root_row(struct store *store, uint64_t version, struct arena *arena,
                                     struct store_row *row, struct error *err);

/* Gives a branch its children, reading its tile if it has one. */
MUST_CHECK enum status tile_node_expand(struct tile_tree *tree, struct tile_node *node,
                                        struct error *err);

/* The node's hash as its parent sees it. */
struct hash tile_node_value(const struct tile_node *node);
/* The hash at `depth` in the run above an expanded branch, from its children's. */
struct hash tile_node_value_at(const struct tile_node *node, unsigned depth);

/* Gives up the node's tile, if it has one: at once if no earlier version uses it. */
MUST_CHECK enum status tile_node_retire(struct tile_tree *tree, struct tile_node *node,
                                        struct error *err);

#endif
