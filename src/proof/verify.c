/* Verification goes bottom up: chains to subtree states, states to prefix roots, roots to a signed
 * head. Only then are the states judged, so that a verdict such as "revoked" is the log's word.
 *
 * "Step N" cites section 5.3 of the draft, whose lists for standard and provisional proofs are
 * numbered alike; "same_head step N" cites its third list. "Draft N" is a whole section, and a
 * title in quotes is one of docs/protocol.md. The verifier's other files cite in the same way. */
#include "proof/verify.h"

#include "base/clock.h"
#include "proof/lookup.h"
#include "proof/messages/get_tree.h"
#include "proof/messages/resolve.h"
#include "proof/reference.h"

static const struct known_head nothing_known;

/* Room for one key's trees, which are too large for a handshake's stack. */
struct key_scratch {
  struct past_key shown;
  struct full_subtrees at_cut;
};

struct evaluation {
  const struct log_info *log;
  const struct known_head *advertised;
  const struct hash *chain_hash;
  const struct proof_body *body;
  struct lookup_memo *memo;
  struct arena *arena;
  struct layout layout;
  struct key_scratch *scratch;

  /* The leaves to look up, as they are computed. */
  struct prefix_leaf *latest;
  size_t latest_count;
  struct prefix_leaf *subsequent;
  size_t subsequent_count;
  /* The next Past list; NULL if the proof's head is standard. */
  struct past_key *past;
  size_t past_count;

  bool revoked;
  bool unrevoked;
};

static struct prefix_leaf leaf_of(const struct hash *path,
                                  const struct domain_certificates *state) {
  return (struct prefix_leaf){*path, domain_certificates_commitment(state)};
}

/* A key's state in the subsequent entry lies between the retained one and the latest. */
static enum status check_sequencing(struct evaluation *v, const struct past_key *past,
                                    const struct sequencing_proof *sequencing,
                                    const struct subtree_proof *latest) {
  /* "Trees": the exclusions must fit the size. */
  if (!exclusions_valid(&sequencing->exclusions, sequencing->size)) {
    return STATUS_BAD_SUBTREE;
  }
  /* Steps 3.1 and 4.1.1. */
  if (sequencing->size < past->subtree.size || latest->size < sequencing->size) {
    return STATUS_SUBTREE_SHRANK;
  }
  /* Steps 3.2 and 4.1.2. */
  v->unrevoked |= !exclusions_cover(&sequencing->exclusions, &past->exclusions) ||
                  !exclusions_cover(&latest->exclusions, &sequencing->exclusions);
  return STATUS_OK;
}

static enum status evaluate_key(struct evaluation *v, const struct layout_key *key,
                                const struct subtree_proof *proof,
                                const struct sequencing_proof *sequencing) {
  struct subtree_query query = {.chain_hash = key->current ? v->chain_hash : NULL};
  struct log_verifier verifier = {0};
  struct full_subtrees *at_cut = &v->scratch->at_cut;
  uint64_t cut = 0;
  enum status status = STATUS_OK;
  if (key->past) {
    const struct past_key *past = &v->advertised->past[key->past_index];
    query.retained_size = (uint32_t)past->subtree.size;
    verifier.retained = &past->subtree;
    /* Step 4.2.2, which "Proofs in the handshake" extends to every Past key. */
    v->unrevoked |= !exclusions_cover(&proof->exclusions, &past->exclusions);
    if (sequencing != NULL) {
      cut = sequencing->size;
      query.cuts = &cut;
      query.cut_count = 1;
      verifier.at_cuts = at_cut;
      status = check_sequencing(v, past, sequencing, proof);
    }
  }
  struct past_key *shown = &v->scratch->shown;
  shown->key = *key->key;
  shown->exclusions = proof->exclusions;
  struct domain_certificates state;
  if (status == STATUS_OK) {
    status = subtree_evaluate(&query, proof, &verifier, &shown->subtree, &state);
  }
  if (status != STATUS_OK) {
    return status;
  }

  /* Step 5.3, and same_head step 3.2. */
  struct hash path = search_key_path(key->key);
  if (key->in_latest) {
    v->latest[v->latest_count++] = leaf_of(&path, &state);
  }
  /* Step 5.2. */
  if (verifier.at_cuts != NULL) {
    state = (struct domain_certificates){full_subtrees_root(at_cut), sequencing->size,
                                         sequencing->exclusions};
  }
  if (key->in_subsequent) {
    v->subsequent[v->subsequent_count++] = leaf_of(&path, &state);
  }
  if (key->current && v->past != NULL) {
    v->past[v->past_count++] = *shown;
  }
  /* Step 4.3, and same_head step 2. */
  v->revoked |= key->current && exclusions_contain(&proof->exclusions, proof->position);
  return STATUS_OK;
}

static enum status allocate_results(struct evaluation *v) {
  const struct layout *layout = &v->layout;
  enum proof_type type = v->body->type;
  bool provisional =
      type == PROOF_PROVISIONAL || (type == PROOF_SAME_HEAD && v->advertised->provisional);
  v->latest = arena_alloc(v->arena, layout->latest_count, sizeof(*v->latest));
  v->subsequent = arena_alloc(v->arena, layout->subsequent_count, sizeof(*v->subsequent));
  v->past = provisional ? arena_alloc(v->arena, layout->key_count, sizeof(*v->past)) : NULL;
  v->scratch = arena_alloc(v->arena, 1, sizeof(*v->scratch));
  bool allocated = v->scratch != NULL && v->latest != NULL && v->subsequent != NULL &&
                   provisional == (v->past != NULL);
  return allocated ? STATUS_OK : STATUS_NO_MEMORY;
}

static enum status evaluate_subtrees(struct evaluation *v) {
  const struct layout *layout = &v->layout;
  /* Steps 3 and 4, and same_head step 2: one entry for each key of the list. */
  if (v->body->subtrees.count != layout->subtree_count ||
      v->body->sequencing.count != layout->sequencing_count) {
    return STATUS_BAD_PROOF_SHAPE;
  }
  const struct subtree_proof *proof = v->body->subtrees.items;
  const struct sequencing_proof *sequencing = v->body->sequencing.items;
  enum status status = allocate_results(v);
  for (size_t i = 0; i < layout->key_count && status == STATUS_OK; i++) {
    const struct layout_key *key = &layout->keys[i];
    if (key->in_latest || key->in_subsequent) {
      bool sequenced = key->in_latest && key->in_subsequent;
      status = evaluate_key(v, key, proof++, sequenced ? sequencing++ : NULL);
    } else if (v->past != NULL) {
      /* A Past key that this proof leaves out stays in the Past list (draft 5.3 and 8.1). */
      v->past[v->past_count++] = v->advertised->past[key->past_index];
    }
  }
  return status;
}

/* same_head step 3: the prefix root must be the retained one. */
static enum status authenticate_same_head(struct evaluation *v, struct verified_proof *verified) {
  verified->head = *v->advertised;
  return lookup_check(v->memo, &v->body->prefix, v->latest, v->latest_count,
                      &v->advertised->prefix_root);
}

static enum status authenticate_new_head(struct evaluation *v, struct verified_proof *verified) {
  const struct proof_body *body = v->body;
  /* Step 2.2: a PrefixProof for each entry that is searched, and no other. */
  if (body->combined.prefix_proof_count != v->layout.view->searched_count) {
    return STATUS_BAD_PROOF_SHAPE;
  }
  /* Step 5.4: the subsequent entry's prefix root, if it is searched, and then the latest. */
  struct hash roots[2] = {{{0}}};
  size_t latest = v->subsequent_count > 0 ? 1 : 0;
  enum status status = STATUS_OK;
  if (v->subsequent_count > 0) {
    status = lookup_evaluate(&body->combined.prefix_proofs[0], v->subsequent, v->subsequent_count,
                             &roots[0], NULL, NULL);
  }
  if (status == STATUS_OK && v->latest_count > 0) {
    const struct prefix_proof *proof =
        body->type == PROOF_STANDARD ? &body->combined.prefix_proofs[latest] : &body->prefix;
    status = lookup_evaluate(proof, v->latest, v->latest_count, &roots[latest], NULL, NULL);
  }
  if (status != STATUS_OK) {
    return status;
  }
  struct view_claim claim = {.log = v->log,
                             .retained = v->advertised,
                             .head = &body->head,
                             .combined = &body->combined,
                             .searched_roots = roots,
                             .provisional_root = &roots[latest]};
  return view_verify(v->layout.view, &claim, v->arena, &verified->head, &verified->view);
}

static enum status verify_body(struct evaluation *v, struct verified_proof *verified) {
  const struct proof_body *body = v->body;
  struct head_id advertised = known_head_id(v->advertised);
  enum status status = layout_place(&v->layout, &advertised, body->type, &body->head.id, v->arena);
  if (status == STATUS_OK) {
    status = evaluate_subtrees(v);
  }
  if (status == STATUS_OK) {
    status = body->type == PROOF_SAME_HEAD ? authenticate_same_head(v, verified)
                                           : authenticate_new_head(v, verified);
  }
  if (status != STATUS_OK) {
    return status;
  }
  verified->authentic = true;
  verified->head.past = v->past;
  verified->head.past_count = v->past_count;
  verified->settles_past = v->layout.settles_past;
  if (__builtin_add_overflow(verified->head.timestamp, v->log->max_behind,
                             &verified->fresh_until)) {
    verified->fresh_until = UINT64_MAX;
  }
  /* Steps 3 and 4 give their verdicts only now, after step 5 ("Proofs in the handshake"). */
  if (v->unrevoked) {
    return STATUS_UNREVOKED;
  }
  return v->revoked ? STATUS_REVOKED : STATUS_OK;
}

static enum status lay_out(struct layout *layout, const struct known_head *advertised,
                           struct span reference_ids, const struct certificate_names *names,
                           struct arena *arena) {
  struct head_id id = known_head_id(advertised);
  struct past_list past = {advertised->past, sizeof(struct past_key), advertised->past_count};
  return layout_init(layout, &id, past, reference_ids, names, arena);
}

static const struct known_head *advertised_in(const struct verify_input *input) {
  return input->advertised != NULL ? input->advertised : &nothing_known;
}

static enum status check_start(const struct transparency_proof *message,
                               const struct verify_input *input) {
  /* Draft 5.2: the proof must come from an advertised log. */
  if (message->log_id != input->log->id) {
    return STATUS_UNKNOWN_LOG;
  }
  /* Draft 5.3, before its steps: the ids must be valid. */
  return reference_ids_valid(message->reference_ids, input->names) ? STATUS_OK
                                                                   : STATUS_BAD_REFERENCE_IDS;
}

/* Step 2.1, and same_head step 1: the rightmost entry is within max_ahead and max_behind. */
static enum status check_freshness(const struct verify_input *input, uint64_t timestamp,
                                   struct error *err) {
  enum status status = head_freshness(input->log, timestamp, input->now);
  if (status == STATUS_OK) {
    return status;
  }
  return fail(err, status, "%s (the head is dated %s, and it is now %s)", status_text(status),
              instant_text(timestamp).text, instant_text(input->now).text);
}

enum status proof_decode(struct span proof, const struct verify_input *input, struct arena *arena,
                         struct decoded_proof *decoded, struct error *err) {
  struct transparency_proof *message = &decoded->message;
  struct layout *layout = &decoded->layout;
  enum status status = transparency_proof_peek(proof, message, err);
  if (status == STATUS_OK) {
    status = fail_with(err, check_start(message, input));
  }
  if (status == STATUS_OK) {
    status = fail_with(
        err, lay_out(layout, advertised_in(input), message->reference_ids, input->names, arena));
  }
  if (status != STATUS_OK) {
    return status;
  }
  layout->conditions.other_provisional = input->other_provisional;
  status = transparency_proof_decode(proof, &layout->conditions, arena, message, err);
  /* "Client certificates": there are no tokens and no PSK. */
  if (status == STATUS_OK && input->from_client && !transparency_proof_is_tokenless(message)) {
    return fail(err, STATUS_MALFORMED, "the client's proof has a bearer token or a key");
  }
  return status;
}

enum status proof_verify_decoded(const struct decoded_proof *decoded,
                                 const struct verify_input *input, struct arena *arena,
                                 struct verified_proof *verified, struct error *err) {
  memset(verified, 0, sizeof(*verified)); /* a compound literal may cost 2 kB of stack */
  verified->message = decoded->message;
  const struct transparency_proof *message = &verified->message;
  struct evaluation v = {.log = input->log,
                         .advertised = advertised_in(input),
                         .chain_hash = &input->chain_hash,
                         .body = &message->body,
                         .memo = input->memo,
                         .arena = arena,
                         .layout = decoded->layout};
  enum status status = fail_with(err, verify_body(&v, verified));
  if (status == STATUS_OK) {
    status = check_freshness(input, verified->head.timestamp, err);
  }
  /* "Client policy": this comes last, as a proof of other names is forgiven where a bad one is not.
   */
  if (status == STATUS_OK &&
      !reference_ids_cover(message->reference_ids, input->names, input->host)) {
    return fail_with(err, STATUS_NAME_NOT_COVERED);
  }
  return status;
}

enum status proof_verify(struct span proof, const struct verify_input *input, struct arena *arena,
                         struct verified_proof *verified, struct error *err) {
  struct decoded_proof decoded = {0};
  enum status status = proof_decode(proof, input, arena, &decoded, err);
  if (status != STATUS_OK) {
    memset(verified, 0, sizeof(*verified));
    verified->message = decoded.message;
    return status;
  }
  return proof_verify_decoded(&decoded, input, arena, verified, err);
}

/* "Endpoints", /resolve: the steps of a standard proof, with no Current keys. */
enum status proof_verify_resolution(struct span response, const struct log_info *log,
                                    const struct known_head *provisional, struct arena *arena,
                                    struct verified_proof *verified, struct error *err) {
  *verified = (struct verified_proof){.message.log_id = log->id};
  struct evaluation v = {
      .log = log, .advertised = provisional, .body = &verified->message.body, .arena = arena};
  enum status status = resolve_response_decode(response, arena, &verified->message.body, err);
  if (status == STATUS_OK) {
    status = fail_with(err, lay_out(&v.layout, provisional, span_of(NULL, 0), NULL, arena));
  }
  return status != STATUS_OK ? status : fail_with(err, verify_body(&v, verified));
}

/* Draft 6.1, with the entries that "Endpoints" adds to get-tree. */
enum status proof_verify_tree(struct span response, const struct log_info *log,
                              const struct known_head *retained, struct arena *arena,
                              struct known_head *head, struct shown_view *view, struct error *err) {
  struct get_tree_response message;
  enum status status = get_tree_response_decode(response, arena, &message, err);
  if (status != STATUS_OK) {
    return status;
  }
  struct view_claim claim = {.log = log,
                             .retained = retained != NULL ? retained : &nothing_known,
                             .head = &message.head,
                             .combined = &message.combined};
  return fail_with(err, view_verify_recent(&claim, arena, head, view));
}
