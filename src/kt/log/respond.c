/* For each request: the log's own checks, its algorithm, and the rest of its response. */
#include "kt/log/respond.h"

#include <inttypes.h>

#include "kt/endpoints.h"
#include "kt/log/prover.h"
#include "kt/proof/algorithms.h"
#include "kt/proof/distinguished.h"
#include "tree/search_tree.h"

static uint64_t lesser(uint64_t a, uint64_t b) {
  return a < b ? a : b;
}

/* The draft has no response for what does not exist. As in the public vectors, it is the same
 * search with a blank value; for a whole label, as a claim of version 0 with one step. */
static void search(struct kt_prover *prover) {
  const struct kt_request *request = prover->request;
  uint64_t versions = prover->label.versions;
  uint64_t count = request->has_version ? (uint64_t)request->version + 1 : versions;
  uint32_t target = count == 0 ? 0 : (uint32_t)(count - 1);
  struct kt_terminal terminal = request->has_version ? kt_search_fixed(&prover->walk, target)
                                                     : kt_search_greatest(&prover->walk, target);
  prover->response.version = target;
  if (terminal.found) {
    prover->response.value = kt_prover_value(prover, target);
  }
  struct kt_versions ladder = kt_ladder_for_count(count);
  kt_prover_ladder(prover, ladder.items, ladder.count, lesser(target, versions), &target);
}

static bool is_at_or_above(uint64_t position, uint64_t first, uint64_t size) {
  uint64_t ancestors[LOG_TREE_LEVELS];
  size_t count = search_tree_ancestors(first, size, ancestors);
  bool found = position == first;
  for (size_t i = 0; i < count; i++) {
    found |= ancestors[i] == position && position > first;
  }
  return found;
}

static void check_map(struct kt_prover *prover) {
  const struct kt_map *map = &prover->request->map;
  for (size_t i = 0; i < map->count && kt_walk_ok(&prover->walk); i++) {
    struct kt_map_entry entry = map->entries[i];
    if (i > 0 && entry.version <= map->entries[i - 1].version) {
      kt_walk_fail(&prover->walk, STATUS_MALFORMED, "entries: the versions do not ascend");
    } else if (entry.version >= prover->label.versions) {
      kt_walk_fail(&prover->walk, STATUS_KT_ROLLBACK, "the label has no version %" PRIu32,
                   entry.version);
    } else if (!is_at_or_above(entry.position,
                               kt_prover_mention(prover, entry.version).record.position,
                               prover->walk.size)) {
      kt_walk_fail(&prover->walk, STATUS_MALFORMED,
                   "entries: no search for version %" PRIu32 " ends at entry %" PRIu64,
                   entry.version, entry.position);
    }
  }
}

static bool check_start(struct kt_prover *prover) {
  if (prover->request->start >= prover->walk.size) {
    kt_walk_fail(&prover->walk, STATUS_MALFORMED, "start: the log has no entry %" PRIu64,
                 prover->request->start);
  }
  return kt_walk_ok(&prover->walk);
}

static bool check_known_versions(struct kt_prover *prover) {
  if (prover->request->known_versions > prover->label.versions) {
    kt_walk_fail(&prover->walk, STATUS_KT_ROLLBACK, "the label has no version %" PRIu64,
                 prover->request->known_versions - 1);
  }
  return kt_walk_ok(&prover->walk);
}

static void monitor(struct kt_prover *prover) {
  const struct kt_request *request = prover->request;
  check_map(prover);
  if (request->operation == KT_OWNER_MONITOR && check_start(prover) &&
      check_known_versions(prover) &&
      request->known_versions < kt_walk_versions_at(&prover->walk, request->start)) {
    kt_walk_fail(&prover->walk, STATUS_MALFORMED, "greatest_version: less than it was at start");
  }
  if (kt_walk_ok(&prover->walk)) {
    struct kt_map_entry remaining[UINT8_MAX];
    kt_monitor(&prover->walk, request, remaining);
  }
}

static void initialise_owner(struct kt_prover *prover) {
  struct kt_walk *walk = &prover->walk;
  uint32_t *greatest = kt_prover_alloc(prover, LOG_TREE_LEVELS, sizeof(*greatest));
  if (!check_start(prover)) {
    return;
  }
  uint64_t positions[LOG_TREE_LEVELS];
  size_t count = kt_owner_init_entries(walk, prover->request->start, positions);
  size_t existing = 0;
  for (; existing < count; existing++) {
    uint64_t versions = kt_walk_versions_at(walk, positions[existing]);
    if (versions == 0) {
      break;
    }
    greatest[existing] = (uint32_t)(versions - 1);
  }
  kt_owner_init_check(walk, positions, count, greatest, existing);
  prover->response.greatest_versions = greatest;
  prover->response.greatest_count = existing;

  uint32_t ladder[KT_MAX_LADDER * (LOG_TREE_LEVELS + 1)];
  size_t steps = kt_ladder_for_owner(greatest, existing, ladder);
  kt_prover_ladder(prover, ladder, steps, kt_walk_versions_at(walk, prover->request->start), NULL);
}

/* The walk may not be asked, since the proof need not show this entry's timestamp. */
static bool check_unexpired(struct kt_prover *prover, uint64_t position) {
  struct kt_walk *walk = &prover->walk;
  uint64_t lifetime = walk->config->log->maximum_lifetime;
  struct log_entry entry = {0};
  if (lifetime != 0 && kt_walk_ok(walk)) {
    walk->status = kt_records_entry(&prover->records, position, &entry, walk->err);
    if (kt_walk_timestamp(walk, walk->size - 1) - entry.timestamp >= lifetime) {
      kt_walk_fail(walk, STATUS_KT_EXPIRED,
                   "entry %" PRIu64 ", which added the next version, has expired", position);
    }
  }
  return kt_walk_ok(walk);
}

static void report_update(struct kt_prover *prover, bool applied) {
  struct kt_response *response = &prover->response;
  uint64_t before = prover->request->known_versions;
  if (check_known_versions(prover) && before == prover->label.versions) {
    kt_walk_fail(&prover->walk, STATUS_KT_NO_SUCH_VERSION, "the label has no newer version");
  }
  response->position = kt_prover_mention(prover, (uint32_t)before).record.position;
  response->disregarded = !applied;
  response->added = kt_prover_alloc(prover, KT_MAX_NEW_VERSIONS, sizeof(*response->added));
  uint64_t after = kt_walk_versions_at(&prover->walk, response->position);
  if (!check_unexpired(prover, response->position)) {
    return;
  }
  for (uint64_t version = before; version < after; version++) {
    response->added[response->added_count++] = kt_prover_value(prover, (uint32_t)version);
  }
  kt_check_update(&prover->walk, response->position, before, after);
  struct kt_versions ladder = kt_ladder_for_update(before, after);
  kt_prover_ladder(prover, ladder.items, ladder.count, before, NULL);
}

static void run(struct kt_prover *prover, bool applied) {
  uint64_t recent[KT_RECENT];
  switch (prover->request->operation) {
  case KT_SEARCH:
    search(prover);
    break;
  case KT_CONTACT_MONITOR:
  case KT_OWNER_MONITOR:
    monitor(prover);
    break;
  case KT_OWNER_INIT:
    initialise_owner(prover);
    break;
  case KT_DISTINGUISHED:
    kt_distinguished_recent(&prover->walk, prover->request, recent);
    break;
  default:
    report_update(prover, applied);
  }
}

enum status kt_respond(const struct kt_log *log, struct log_call *call,
                       const struct kt_request *request, bool applied, struct error *err) {
  struct kt_records records = kt_call_records(log, call);
  struct kt_prover prover;
  struct span encoded;
  enum status status = kt_prover_begin(&prover, log, &records, request, err);
  if (status == STATUS_OK) {
    run(&prover, applied);
    status = kt_prover_finish(&prover, &encoded);
  }
  if (status == STATUS_OK) {
    http_respond_base64(call->response, call->arena, encoded);
  }
  return kt_refuse(call->request, call->response, status, err);
}
