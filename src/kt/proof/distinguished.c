/* Finding distinguished entries. The parent of one is one too, so each is found on the way down. */
#include "kt/proof/distinguished.h"

#include "tree/search_tree.h"

struct kt_cursor kt_cursor_root(struct kt_walk *walk) {
  return (struct kt_cursor){search_tree_root(walk->size), 0,
                            kt_walk_timestamp(walk, walk->size - 1)};
}

bool kt_cursor_left(struct kt_walk *walk, const struct kt_cursor *parent, struct kt_cursor *child) {
  uint64_t position = 0;
  if (!search_tree_left(parent->position, &position)) {
    return false;
  }
  uint64_t timestamp = kt_walk_timestamp(walk, parent->position);
  *child = (struct kt_cursor){position, parent->earliest, timestamp};
  return true;
}

bool kt_cursor_right(struct kt_walk *walk, const struct kt_cursor *parent,
                     struct kt_cursor *child) {
  uint64_t position = 0;
  if (!search_tree_right(parent->position, walk->size, &position)) {
    return false;
  }
  uint64_t timestamp = kt_walk_timestamp(walk, parent->position);
  *child = (struct kt_cursor){position, timestamp, parent->latest};
  return true;
}

bool kt_is_distinguished(const struct kt_walk *walk, const struct kt_cursor *cursor) {
  return kt_walk_ok(walk) &&
         cursor->latest - cursor->earliest >= walk->config->settings.monitoring_window;
}

static struct kt_neighbours descend(struct kt_walk *walk, uint64_t position, bool stop_there) {
  struct kt_neighbours found = {0};
  struct kt_cursor at = kt_cursor_root(walk);
  for (bool more = true; more && kt_is_distinguished(walk, &at);) {
    if (at.position < position) {
      found.has_before = true;
      found.before = at.position;
      more = kt_cursor_right(walk, &at, &at);
    } else {
      found.has_from = true;
      found.from = at.position;
      more = !(stop_there && at.position == position) && kt_cursor_left(walk, &at, &at);
    }
  }
  return found;
}

struct kt_neighbours kt_distinguished_around(struct kt_walk *walk, uint64_t position) {
  return descend(walk, position, false);
}

struct kt_neighbours kt_distinguished_from(struct kt_walk *walk, uint64_t position) {
  struct kt_neighbours found = descend(walk, position, true);
  return (struct kt_neighbours){.has_from = found.has_from, .from = found.from};
}

static void list_recent(struct kt_walk *walk, const struct kt_cursor *at,
                        const struct kt_request *request, uint64_t *out, size_t *count) {
  if (!kt_is_distinguished(walk, at)) {
    return;
  }
  struct kt_cursor child;
  kt_walk_timestamp(walk, at->position);
  if (kt_cursor_right(walk, at, &child)) {
    list_recent(walk, &child, request, out, count);
  }
  if ((request->has_stop && at->position <= request->stop) || *count == KT_RECENT ||
      kt_walk_expired(walk, at->position)) {
    return;
  }
  out[(*count)++] = at->position;
  if (kt_cursor_left(walk, at, &child)) {
    list_recent(walk, &child, request, out, count);
  }
}

size_t kt_distinguished_recent(struct kt_walk *walk, const struct kt_request *request,
                               uint64_t out[KT_RECENT]) {
  struct kt_cursor root = kt_cursor_root(walk);
  size_t count = 0;
  list_recent(walk, &root, request, out, &count);
  return count;
}
