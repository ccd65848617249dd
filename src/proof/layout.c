/* Which keys a proof looks up in which prefix trees. verify.c explains the citations. */
#include "proof/layout.h"

#include <stdlib.h>

static int compare_keys(const void *a, const void *b) {
  return search_key_compare(((const struct layout_key *)a)->key,
                            ((const struct layout_key *)b)->key);
}

/* Draft 5.3, before its steps: the Current and Past lists are sorted and have no duplicates. */
static void merge_equal_keys(struct layout *layout, size_t count) {
  struct layout_key *keys = layout->keys;
  qsort(keys, count, sizeof(*keys), compare_keys);
  for (size_t i = 0; i < count; i++) {
    if (layout->key_count == 0 || compare_keys(&keys[layout->key_count - 1], &keys[i]) != 0) {
      keys[layout->key_count++] = keys[i];
      continue;
    }
    struct layout_key *kept = &keys[layout->key_count - 1];
    kept->current |= keys[i].current;
    if (keys[i].past) {
      kept->past = true;
      kept->past_index = keys[i].past_index;
    }
    layout->conditions.keys_overlap |= kept->current && kept->past;
  }
}

enum status layout_init(struct layout *layout, const struct head_id *advertised,
                        struct past_list past, struct span reference_ids,
                        const struct certificate_names *names, struct arena *arena) {
  bool provisional = advertised->type == HEAD_PROVISIONAL;
  /* There is a Past list exactly when a provisional head was advertised (draft 5.3). */
  if (provisional != (past.count > 0)) {
    return STATUS_INTERNAL;
  }
  *layout = (struct layout){
      .keys = arena_alloc(arena, reference_ids.len + past.count, sizeof(*layout->keys)),
      .conditions = {.provisional = provisional, .tree_size = advertised->tree_size},
  };
  if (layout->keys == NULL) {
    return STATUS_NO_MEMORY;
  }
  size_t count = 0;
  for (size_t i = 0; i < reference_ids.len; i++) {
    layout->keys[count++] =
        (struct layout_key){.key = &names->names[reference_ids.data[i]].key, .current = true};
  }
  for (size_t i = 0; i < past.count; i++) {
    const void *key = (const uint8_t *)past.keys + i * past.stride;
    layout->keys[count++] = (struct layout_key){.key = key, .past = true, .past_index = i};
  }
  merge_equal_keys(layout, count);
  return STATUS_OK;
}

/* Steps 2.2 and 4. A key that is looked up in two trees is one of step 3's Sequenced keys. */
static void place_keys(struct layout *layout, bool separate_past) {
  for (size_t i = 0; i < layout->key_count; i++) {
    struct layout_key *key = &layout->keys[i];
    key->in_subsequent = key->past && separate_past;
    key->in_latest = key->current || (layout->settles_past && !separate_past);
    layout->latest_count += key->in_latest;
    layout->subsequent_count += key->in_subsequent;
    layout->subtree_count += key->in_latest || key->in_subsequent;
    layout->sequencing_count += key->in_latest && key->in_subsequent;
  }
}

enum status layout_place(struct layout *layout, const struct head_id *advertised,
                         enum proof_type type, const struct head_id *head, struct arena *arena) {
  /* same_head step 2: the Current keys alone, in the advertised head. Size 0 names no head. */
  if (type == PROOF_SAME_HEAD) {
    place_keys(layout, false);
    return advertised->tree_size == 0 ? STATUS_NO_SAME_HEAD : STATUS_OK;
  }
  /* Step 1. A provisional head is newer than the standard head of its size. */
  if (head->tree_size == 0 || head_id_compare(head, advertised) <= 0) {
    return STATUS_HEAD_NOT_NEWER;
  }
  layout->settles_past = layout->conditions.provisional && head->tree_size > advertised->tree_size;
  place_keys(layout, proof_has_separate_past(&layout->conditions, type, head->tree_size));
  layout->view = arena_alloc(arena, 1, sizeof(*layout->view));
  if (layout->view == NULL) {
    return STATUS_NO_MEMORY;
  }
  /* Step 2, in its order: the view's update, the subsequent entry, the rightmost entry. */
  view_plan_init(layout->view, advertised->tree_size, head->tree_size);
  if (layout->subsequent_count > 0) {
    view_plan_search(layout->view, advertised->tree_size);
  }
  if (type == PROOF_STANDARD && layout->latest_count > 0) {
    view_plan_search(layout->view, head->tree_size - 1);
  }
  return STATUS_OK;
}
