/* The auditor's checks of one AuditorUpdate. */
#include <inttypes.h>

#include "kt/party/auditor.h"
#include "tree/partial_prefix.h"

/* Each of these two returns what is wrong, or NULL. */
static const char *check_unchanged(const struct prefix_proof *proof, const struct hash *root) {
  bool is_root =
      proof->result_count == 0 && proof->element_count == 1 && hash_equal(proof->elements, root);
  return is_root ? NULL : "it adds nothing, and its proof is not the previous root";
}

static const char *add_leaves(const struct kt_auditor_update *update, struct arena *arena,
                              struct hash *root, enum status *status) {
  const struct partial_prefix *tree = NULL;
  struct hash previous;
  *status = prefix_tree_evaluate(&update->proof, update->added, update->added_count, &previous,
                                 arena, &tree);
  if (*status != STATUS_OK || !hash_equal(&previous, root)) {
    return "its proof is not from the previous entry's prefix tree";
  }
  for (size_t i = 0; i < update->added_count; i++) {
    if (update->proof.results[i].type == PREFIX_INCLUSION) {
      return "it replaces a version";
    }
    *status = partial_prefix_put(&tree, &update->added[i], arena);
    if (*status != STATUS_OK) {
      return "a leaf has no place in the prefix tree";
    }
  }
  *root = partial_prefix_value(tree);
  return NULL;
}

enum status kt_audit_entry(struct kt_audited *audited, const struct kt_auditor_update *update,
                           struct error *err) {
  struct log_entry entry = {update->timestamp, audited->newest.prefix_root};
  enum status status = STATUS_OK;
  const char *problem = NULL;
  if (entry.timestamp < audited->newest.timestamp) {
    problem = "its timestamp goes backwards";
  } else if (update->removed_count > 0) {
    problem = "it removes a version";
  } else if (update->added_count == 0) {
    problem = check_unchanged(&update->proof, &entry.prefix_root);
  } else {
    struct arena arena = {0};
    problem = add_leaves(update, &arena, &entry.prefix_root, &status);
    arena_free(&arena);
  }
  if (status == STATUS_NO_MEMORY) {
    return fail_with(err, status);
  }
  if (problem != NULL) {
    return fail(err, STATUS_KT_BAD_AUDIT, "log entry %" PRIu64 ": %s", audited->tree.size, problem);
  }
  struct hash leaf = log_entry_hash(&entry);
  audited->newest = entry;
  return fail_with(err, full_subtrees_append(&audited->tree, &leaf, NULL));
}
