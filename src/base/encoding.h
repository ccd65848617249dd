/* Hex and base64 (RFC 4648). Decoders append to `out`, and on failure append nothing. */
#ifndef VITRINE_BASE_ENCODING_H
#define VITRINE_BASE_ENCODING_H

#include "base/wire.h"

void write_hex(struct writer *out, struct span bytes);
MUST_CHECK enum status hex_decode(struct span text, struct writer *out);

/* Lower-case hex by value, for use in a format string: hash_hex(&root).text */
struct hash_hex {
  char text[2 * HASH_SIZE + 1];
};
struct hash_hex hash_hex(const struct hash *hash);
MUST_CHECK bool hash_from_hex(struct span text, struct hash *hash);

/* Standard base64 with padding. The decoder allows white space anywhere, as tools wrap lines. */
void write_base64(struct writer *out, struct span bytes);
MUST_CHECK enum status base64_decode(struct span text, struct writer *out);

/* URL-safe base64 without padding. The decoder accepts padding too. */
void write_base64url(struct writer *out, struct span bytes);
MUST_CHECK enum status base64url_decode(struct span text, struct writer *out);

#endif
