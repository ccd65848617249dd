/* A borrowed run of bytes. */
#ifndef VITRINE_BASE_SPAN_H
#define VITRINE_BASE_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* `data` may be NULL when `len` is 0. */
struct span {
  const uint8_t *data;
  size_t len;
};

static inline struct span span_of(const void *data, size_t len) {
  return (struct span){data, len};
}

static inline struct span span_from_string(const char *string) {
  return span_of(string, strlen(string));
}

/* Lexicographic order. Not constant-time: use CRYPTO_memcmp for secrets. */
static inline int span_compare(struct span a, struct span b) {
  size_t common = a.len < b.len ? a.len : b.len;
  int order = common == 0 ? 0 : memcmp(a.data, b.data, common);
  return order != 0 ? order : (a.len > b.len) - (a.len < b.len);
}

static inline bool span_equal(struct span a, struct span b) {
  return a.len == b.len && span_compare(a, b) == 0;
}

static inline bool span_starts_with(struct span span, struct span prefix) {
  return span.len >= prefix.len && span_equal(span_of(span.data, prefix.len), prefix);
}

#endif
