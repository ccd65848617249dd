/* Reading, writing and hashing the nodes of a tile tree. */
#include "log_host/tiles/tile_node.h"

#include <inttypes.h>

enum record_type {
  RECORD_LEAF = 1,
  RECORD_BRANCH = 2,
  RECORD_LINK = 3,
};

const struct store_table tile_table = {"tiles", true};
const struct store_table tile_root_table = {"tile_roots", true};
const struct store_table tile_stale_table = {"stale_tiles", true};

static size_t prefix_size(unsigned bits) {
  return (bits + 7) / 8;
}

struct hash tile_prefix(const struct hash *path, unsigned bits) {
  struct hash prefix = {{0}};
  memcpy(prefix.bytes, path->bytes, prefix_size(bits));
  if (bits % 8 != 0) {
    prefix.bytes[bits / 8] &= (uint8_t)(0xff00 >> bits % 8);
  }
  return prefix;
}

struct tile_key tile_node_key(const struct tile_node *node) {
  size_t len = prefix_size(node->bit);
  struct tile_key key = {.len = (uint8_t)(len + 1 + sizeof(node->version))};
  memcpy(key.bytes, node->path.bytes, len);
  key.bytes[len] = (uint8_t)node->bit;
  store_be(key.bytes + len + 1, sizeof(node->version), node->version);
  return key;
}

struct tile_digest tile_digest_of(struct span tile) {
  struct tile_digest digest;
  struct hash hash = hash_of(tile);
  memcpy(digest.bytes, hash.bytes, sizeof(digest.bytes));
  return digest;
}

size_t tile_node_size(const struct tile_node *node) {
  if (tile_node_is_leaf(node)) {
    return 1 + HASH_SIZE + HASH_SIZE + 2 + node->body.len;
  }
  size_t below = node->is_link ? sizeof(node->version) + TILE_DIGEST_SIZE : 2 + node->body_size;
  return 2 + prefix_size(node->bit) + HASH_SIZE + below;
}

void tile_node_write(struct writer *w, const struct tile_node *node) {
  if (tile_node_is_leaf(node)) {
    write_u8(w, RECORD_LEAF);
  } else {
    write_u8(w, node->is_link ? RECORD_LINK : RECORD_BRANCH);
    write_u8(w, node->bit);
  }
  write_bytes(w, span_of(node->path.bytes, prefix_size(node->bit)));
  write_hash(w, &node->value);
  if (node->is_link) {
    write_u64(w, node->version);
    write_bytes(w, span_of(node->digest.bytes, TILE_DIGEST_SIZE));
  } else {
    write_opaque(w, 2, node->body);
  }
}

/* `node` is zeroed, and hangs at `depth`. */
static void read_node(struct reader *r, unsigned depth, struct tile_node *node) {
  uint8_t type = read_u8(r);
  reader_require(r, type >= RECORD_LEAF && type <= RECORD_LINK, "unknown kind of node");
  node->bit = type == RECORD_LEAF ? TILE_LEAF_BIT : read_u8(r);
  reader_require(r, node->bit >= depth, "a node lies above its parent");
  read_into(r, node->path.bytes, prefix_size(node->bit));
  node->value = read_hash(r);
  if (type == RECORD_LINK) {
    node->is_link = node->is_stored = true;
    node->version = read_u64(r);
    read_into(r, node->digest.bytes, TILE_DIGEST_SIZE);
  } else {
    node->body = read_opaque(r, 2);
    node->body_size = node->body.len;
  }
}

static enum status read_nodes(struct tile_tree *tree, struct span records, unsigned depth,
                              struct tile_node **nodes, size_t count, struct error *err) {
  struct tile_node *read = arena_alloc(tree->arena, count, sizeof(*read));
  if (read == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  struct reader r = reader_of(records, NULL);
  for (size_t i = 0; i < count; i++) {
    read_node(&r, depth, &read[i]);
  }
  if (reader_finish(&r, "tile", err) != STATUS_OK) {
    return fail_within(err, STATUS_CORRUPT, "the prefix tree is damaged");
  }
  for (size_t i = 0; i < count; i++) {
    nodes[i] = &read[i];
  }
  return STATUS_OK;
}

static enum status read_tile(struct tile_tree *tree, struct tile_node *link, struct error *err) {
  struct tile_key name = tile_node_key(link);
  struct span key = span_of(name.bytes, name.len);
  if (tile_cache_get(tree->cache, key, &link->digest, tree->arena, &link->body)) {
    return STATUS_OK;
  }
  enum status status = store_get(tree->store, &tile_table, key, tree->arena, &link->body, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct tile_digest digest = tile_digest_of(link->body);
  if (memcmp(&digest, &link->digest, sizeof(digest)) != 0) {
    return fail(err, STATUS_CORRUPT,
                "the prefix tree's tile at depth %u of version %" PRIu64 " is %s", link->bit,
                link->version, link->body.data == NULL ? "missing" : "damaged");
  }
  tile_cache_put(tree->cache, key, &link->digest, link->body);
  return STATUS_OK;
}

enum status tile_node_expand(struct tile_tree *tree, struct tile_node *node, struct error *err) {
  if (node->child[0] != NULL) {
    return STATUS_OK;
  }
  enum status status = node->is_link ? read_tile(tree, node, err) : STATUS_OK;
  if (status != STATUS_OK) {
    return status;
  }
  return read_nodes(tree, node->body, node->bit + 1U, node->child, 2, err);
}

struct hash tile_node_value(const struct tile_node *node) {
  return tile_node_is_leaf(node) ? prefix_leaf_hash(&node->leaf) : node->value;
}

struct hash tile_node_value_at(const struct tile_node *node, unsigned depth) {
  static const struct hash empty;
  struct hash left = tile_node_value(node->child[0]);
  struct hash right = tile_node_value(node->child[1]);
  struct hash value = prefix_parent_hash(&left, &right);
  for (unsigned bit = node->bit; bit > depth; bit--) {
    value = hash_bit(&node->path, bit - 1) ? prefix_parent_hash(&empty, &value)
                                           : prefix_parent_hash(&value, &empty);
  }
  return value;
}

enum status tile_node_retire(struct tile_tree *tree, struct tile_node *node, struct error *err) {
  if (!node->is_stored) {
    return STATUS_OK;
  }
  node->is_stored = false;
  struct tile_key key = tile_node_key(node);
  if (node->version == tree->version) {
    return store_delete(tree->store, &tile_table, span_of(key.bytes, key.len), err);
  }
  tree->stale = arena_grow(tree->arena, tree->stale, tree->stale_count, sizeof(key));
  if (tree->stale == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  tree->stale[tree->stale_count++] = key;
  return STATUS_OK;
}

static enum status read_root_row(struct tile_tree *tree, const struct tile_digest *hint,
                                 struct error *err) {
  uint8_t version[sizeof(tree->version)];
  store_be(version, sizeof(version), tree->version);
  struct span key = span_of(version, sizeof(version));
  if (hint != NULL && tile_cache_get(tree->cache, key, hint, tree->arena, &tree->root_row)) {
    return STATUS_OK;
  }
  struct store_row row;
  enum status status = tile_root_row(tree->store, tree->version, tree->arena, &row, err);
  tree->root_row = row.value;
  if (status == STATUS_OK && hint != NULL && row.value.len > 0) {
    struct tile_digest digest = tile_digest_of(row.value);
    tile_cache_put(tree->cache, key, &digest, row.value);
  }
  return status;
}

enum status tile_tree_reopen(struct store *store, struct tile_cache *cache, uint64_t version,
                             const struct tile_digest *digest, struct arena *arena,
                             struct tile_tree **tree, struct error *err) {
  *tree = arena_alloc(arena, 1, sizeof(**tree));
  if (*tree == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  **tree = (struct tile_tree){.store = store, .cache = cache, .arena = arena, .version = version};
  enum status status = read_root_row(*tree, digest, err);
  if (status != STATUS_OK || (*tree)->root_row.len == 0) {
    return status;
  }
  return read_nodes(*tree, (*tree)->root_row, 0, &(*tree)->root, 1, err);
}

enum status tile_tree_open(struct store *store, struct tile_cache *cache, uint64_t version,
                           struct arena *arena, struct tile_tree **tree, struct error *err) {
  return tile_tree_reopen(store, cache, version, NULL, arena, tree, err);
}

struct tile_digest tile_tree_digest(const struct tile_tree *tree) {
  return tile_digest_of(tree->root_row);
}

enum status tile_root_row(struct store *store, uint64_t version, struct arena *arena,
                          struct store_row *row, struct error *err) {
  /* The extra byte puts the range's end just past the version's own key. */
  uint8_t end[sizeof(version) + 1] = {0};
  store_be(end, sizeof(version), version);
  struct store_range range = {.to = span_of(end, sizeof(end)), .reverse = true};
  size_t count = 0;
  *row = (struct store_row){0};
  return store_scan(store, &tile_root_table, &range, 1, arena, row, &count, err);
}
