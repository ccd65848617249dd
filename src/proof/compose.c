/* Composing a proof, part by part as its layout says. */
#include "proof/compose.h"

#include "proof/layout.h"

struct composer {
  const struct proof_source *source;
  const struct proof_question *question;
  struct arena *arena;
  struct layout layout;
  uint64_t latest_version;
  uint64_t subsequent_version;
};

/* `sequencing` is NULL unless the key is looked up in both trees. */
static enum status prove_key(const struct composer *c, const struct layout_key *key,
                             struct subtree_proof *proof, struct sequencing_proof *sequencing) {
  const struct proof_source *source = c->source;
  struct subtree_query query = {
      .chain_hash = key->current ? &c->question->chain_hash : NULL,
      .retained_size = key->past ? c->question->past[key->past_index].size : 0,
  };
  struct subtree_source subtree = {0};
  uint64_t cut = 0;
  if (sequencing != NULL) {
    enum status status =
        source->subtree(source->context, c->subsequent_version, key->key, NULL, &subtree);
    if (status != STATUS_OK) {
      return status;
    }
    *sequencing = (struct sequencing_proof){subtree.size, subtree.exclusions};
    cut = subtree.size;
    query.cuts = &cut;
    query.cut_count = 1;
  }
  uint64_t version = key->in_latest ? c->latest_version : c->subsequent_version;
  enum status status =
      source->subtree(source->context, version, key->key, query.chain_hash, &subtree);
  return status != STATUS_OK ? status : subtree_prove(&query, &subtree, c->arena, proof);
}

static enum status prove_subtrees(const struct composer *c, struct proof_body *body) {
  const struct layout *layout = &c->layout;
  struct subtree_proof *proof = arena_alloc(c->arena, layout->subtree_count, sizeof(*proof));
  struct sequencing_proof *sequencing =
      arena_alloc(c->arena, layout->sequencing_count, sizeof(*sequencing));
  if (proof == NULL || sequencing == NULL) {
    return STATUS_NO_MEMORY;
  }
  body->subtrees = (struct subtree_proofs){proof, layout->subtree_count};
  body->sequencing = (struct sequencing_proofs){sequencing, layout->sequencing_count};
  enum status status = STATUS_OK;
  for (size_t i = 0; i < layout->key_count && status == STATUS_OK; i++) {
    const struct layout_key *key = &layout->keys[i];
    if (key->in_latest || key->in_subsequent) {
      bool sequenced = key->in_latest && key->in_subsequent;
      status = prove_key(c, key, proof++, sequenced ? sequencing++ : NULL);
    }
  }
  return status;
}

static enum status prove_lookups(const struct composer *c, bool latest,
                                 struct prefix_proof *proof) {
  struct hash *paths = arena_alloc(c->arena, c->layout.key_count, sizeof(*paths));
  if (paths == NULL) {
    return STATUS_NO_MEMORY;
  }
  size_t count = 0;
  for (size_t i = 0; i < c->layout.key_count; i++) {
    const struct layout_key *key = &c->layout.keys[i];
    if (latest ? key->in_latest : key->in_subsequent) {
      paths[count++] = search_key_path(key->key);
    }
  }
  struct prefix_source tree;
  enum status status = c->source->prefix_tree(
      c->source->context, latest ? c->latest_version : c->subsequent_version, &tree);
  return status != STATUS_OK ? status : lookup_prove(&tree, paths, count, c->arena, proof);
}

static enum status prove_combined(const struct composer *c, struct proof_body *body) {
  const struct view_plan *plan = c->layout.view;
  struct prefix_proof *proofs = arena_alloc(c->arena, plan->searched_count, sizeof(*proofs));
  if (proofs == NULL) {
    return STATUS_NO_MEMORY;
  }
  enum status status = view_prove(plan, &c->source->log, c->arena, &body->combined);
  for (size_t i = 0; i < plan->searched_count && status == STATUS_OK; i++) {
    status = prove_lookups(c, i > 0 || c->layout.subsequent_count == 0, &proofs[i]);
  }
  body->combined.prefix_proofs = proofs;
  body->combined.prefix_proof_count = plan->searched_count;
  return status;
}

static enum proof_type type_for(const struct head_id *head, const struct head_id *advertised) {
  if (head_id_compare(head, advertised) == 0) {
    return PROOF_SAME_HEAD;
  }
  return head->type == HEAD_PROVISIONAL ? PROOF_PROVISIONAL : PROOF_STANDARD;
}

enum status proof_compose(const struct proof_source *source, const struct signed_head *head,
                          const struct proof_question *question, struct arena *arena,
                          struct proof_body *body) {
  const struct head_id *advertised = &question->advertised;
  struct composer c = {
      .source = source,
      .question = question,
      .arena = arena,
      .latest_version = head->id.tree_size - (head->id.type == HEAD_PROVISIONAL ? 0 : 1),
      .subsequent_version = advertised->tree_size,
  };
  *body = (struct proof_body){.type = type_for(&head->id, advertised)};
  struct past_list past = {question->past, sizeof(*question->past), question->past_count};
  enum status status =
      layout_init(&c.layout, advertised, past, question->reference_ids, question->names, arena);
  if (status == STATUS_OK) {
    status = layout_place(&c.layout, advertised, body->type, &head->id, arena);
  }
  if (status == STATUS_OK) {
    status = prove_subtrees(&c, body);
  }
  if (status == STATUS_OK && body->type != PROOF_STANDARD) {
    status = prove_lookups(&c, true, &body->prefix);
  }
  if (status == STATUS_OK && body->type != PROOF_SAME_HEAD) {
    body->head = signed_head_message(head);
    status = prove_combined(&c, body);
  }
  return status;
}
