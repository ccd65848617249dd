/* The two encodings of PrefixProof. */
#include "tree/prefix_tree.h"

enum {
  MIN_RESULT_SIZE = 2
};

static void read_result(struct reader *r, struct prefix_result *result) {
  uint8_t type = read_u8(r);
  reader_require(r, type >= PREFIX_INCLUSION && type <= PREFIX_NON_INCLUSION_PARENT,
                 "unknown result type");
  result->type = (enum prefix_result_type)type;
  if (type == PREFIX_NON_INCLUSION_LEAF) {
    result->leaf.path = read_hash(r);
    result->leaf.commitment = read_hash(r);
  }
  result->depth = read_u8(r);
}

static void write_result(struct writer *w, const struct prefix_result *result) {
  write_u8(w, result->type);
  if (result->type == PREFIX_NON_INCLUSION_LEAF) {
    write_hash(w, &result->leaf.path);
    write_hash(w, &result->leaf.commitment);
  }
  write_u8(w, result->depth);
}

static uint8_t bit_mask(size_t index) {
  return (uint8_t)(0x80 >> index % 8);
}

static void read_present_element(struct reader *r, struct hash *elements, size_t count, size_t i) {
  reader_require(r, i < count, "a padding bit is set");
  struct hash element = read_hash(r);
  reader_require(r, !hash_is_zero(&element), "an empty element is marked present");
  if (reader_ok(r)) {
    elements[i] = element;
  }
}

static void read_sparse_elements(struct reader *r, struct prefix_proof *proof) {
  size_t count = read_u16(r);
  /* A search adds at most one element a level. Without this bound, a short bitmap of empty elements
   * could demand a large allocation. */
  size_t most = 0;
  for (size_t i = 0; i < proof->result_count; i++) {
    most += proof->results[i].depth;
  }
  reader_require(r, count <= most, "more elements than the results can use");
  struct span present = read_bytes(r, (count + 7) / 8);
  struct hash *elements = read_allocate(r, &count, sizeof(*elements));
  for (size_t byte = 0; byte < present.len && reader_ok(r); byte++) {
    for (size_t i = 8 * byte; present.data[byte] != 0 && i < 8 * (byte + 1); i++) {
      if (present.data[byte] & bit_mask(i)) {
        read_present_element(r, elements, count, i);
      }
    }
  }
  proof->elements = elements;
  proof->element_count = count;
}

static void write_sparse_elements(struct writer *w, const struct prefix_proof *proof) {
  write_u16(w, proof->element_count);
  for (size_t start = 0; start < proof->element_count; start += 8) {
    uint8_t present = 0;
    for (size_t i = start; i < start + 8 && i < proof->element_count; i++) {
      present |= hash_is_zero(&proof->elements[i]) ? 0 : bit_mask(i);
    }
    write_u8(w, present);
  }
  for (size_t i = 0; i < proof->element_count; i++) {
    if (!hash_is_zero(&proof->elements[i])) {
      write_hash(w, &proof->elements[i]);
    }
  }
}

void prefix_proof_read(struct reader *r, enum prefix_encoding encoding,
                       struct prefix_proof *proof) {
  struct span start = r->rest;
  proof->bitmap_encoding = (struct span){0};
  struct prefix_result *results =
      read_array(r, 1, MIN_RESULT_SIZE, sizeof(*results), &proof->result_count);
  for (size_t i = 0; i < proof->result_count; i++) {
    read_result(r, &results[i]);
  }
  proof->results = results;
  if (encoding == PREFIX_ENCODING_KT) {
    proof->elements = read_hashes(r, 2, &proof->element_count);
  } else {
    read_sparse_elements(r, proof);
    proof->bitmap_encoding = span_of(start.data, reader_ok(r) ? start.len - r->rest.len : 0);
  }
}

void prefix_proof_write(struct writer *w, enum prefix_encoding encoding,
                        const struct prefix_proof *proof) {
  write_u8(w, proof->result_count);
  for (size_t i = 0; i < proof->result_count; i++) {
    write_result(w, &proof->results[i]);
  }
  if (encoding == PREFIX_ENCODING_KT) {
    write_hashes(w, 2, proof->elements, proof->element_count);
  } else {
    write_sparse_elements(w, proof);
  }
}
