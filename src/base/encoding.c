/* Hex and base64 over OpenSSL's codecs, which are lenient and so get checked input. */
#include "base/encoding.h"

#include <limits.h>

#include <openssl/crypto.h>
#include <openssl/evp.h>

static void encode_hex(struct span bytes, char *out) {
  static const char digits[] = "0123456789abcdef";
  for (size_t i = 0; i < bytes.len; i++) {
    out[2 * i] = digits[bytes.data[i] >> 4];
    out[2 * i + 1] = digits[bytes.data[i] & 15];
  }
}

static bool decode_hex(struct span text, uint8_t *out) {
  for (size_t i = 0; i + 1 < text.len; i += 2) {
    int high = OPENSSL_hexchar2int(text.data[i]);
    int low = OPENSSL_hexchar2int(text.data[i + 1]);
    if (high < 0 || low < 0) {
      return false;
    }
    out[i / 2] = (uint8_t)(high << 4 | low);
  }
  return text.len % 2 == 0;
}

void write_hex(struct writer *out, struct span bytes) {
  uint8_t *space = write_space(out, 2 * bytes.len);
  if (space != NULL) {
    encode_hex(bytes, (char *)space);
  }
}

enum status hex_decode(struct span text, struct writer *out) {
  uint8_t *space = write_space(out, text.len / 2);
  if (space != NULL && !decode_hex(text, space)) {
    out->len -= text.len / 2;
    return STATUS_MALFORMED;
  }
  return out->status;
}

struct hash_hex hash_hex(const struct hash *hash) {
  struct hash_hex hex = {{0}};
  encode_hex(hash_span(hash), hex.text);
  return hex;
}

bool hash_from_hex(struct span text, struct hash *hash) {
  return text.len == 2 * HASH_SIZE && decode_hex(text, hash->bytes);
}

void write_base64(struct writer *out, struct span bytes) {
  if (bytes.len > INT_MAX / 2) {
    out->status = STATUS_TOO_LARGE;
  }
  /* One more for the NUL that OpenSSL adds. */
  uint8_t *space = write_space(out, (bytes.len + 2) / 3 * 4 + 1);
  if (space != NULL) {
    EVP_EncodeBlock(space, bytes.data, (int)bytes.len);
    out->len--;
  }
}

void write_base64url(struct writer *out, struct span bytes) {
  size_t start = out->len;
  write_base64(out, bytes);
  while (out->len > start && out->data[out->len - 1] == '=') {
    out->len--;
  }
  for (size_t i = start; i < out->len; i++) {
    out->data[i] = out->data[i] == '+' ? '-' : out->data[i] == '/' ? '_' : out->data[i];
  }
}

/* `text` must be whole groups of four, with padding only at its end and no stray bits before it. */
static enum status decode_groups(struct span text, struct writer *out) {
  if (text.len == 0) {
    return out->status;
  }
  if (text.len % 4 != 0 || text.len > INT_MAX) {
    return STATUS_MALFORMED;
  }
  size_t padding = text.data[text.len - 1] != '=' ? 0 : text.data[text.len - 2] != '=' ? 1 : 2;
  size_t len = text.len / 4 * 3;
  uint8_t *space = write_space(out, len);
  if (space == NULL) {
    return out->status;
  }
  bool valid = memchr(text.data, '=', text.len - padding) == NULL &&
               EVP_DecodeBlock(space, text.data, (int)text.len) == (int)len &&
               (padding == 0 || space[len - padding] == 0);
  out->len -= valid ? padding : len;
  return valid ? STATUS_OK : STATUS_MALFORMED;
}

static bool is_space(uint8_t byte) {
  return byte == ' ' || byte == '\n' || byte == '\r' || byte == '\t';
}

static bool has_space(struct span text) {
  bool found = false;
  for (size_t i = 0; i < text.len; i++) {
    found |= text.data[i] <= ' ';
  }
  return found;
}

static enum status decode_and_free(struct writer *text, struct writer *out) {
  enum status status =
      text->status != STATUS_OK ? text->status : decode_groups(writer_span(text), out);
  writer_wipe(text);
  return status;
}

enum status base64_decode(struct span text, struct writer *out) {
  if (!has_space(text)) {
    return decode_groups(text, out);
  }
  struct writer packed = {0};
  uint8_t *space = write_space(&packed, text.len);
  packed.len = 0;
  for (size_t i = 0; space != NULL && i < text.len; i++) {
    if (!is_space(text.data[i])) {
      space[packed.len++] = text.data[i];
    }
  }
  return decode_and_free(&packed, out);
}

enum status base64url_decode(struct span text, struct writer *out) {
  struct writer standard = {0};
  uint8_t *space = write_space(&standard, text.len);
  for (size_t i = 0; space != NULL && i < text.len; i++) {
    uint8_t byte = text.data[i];
    bool foreign = byte == '+' || byte == '/' || is_space(byte);
    space[i] = foreign ? '!' : byte == '-' ? '+' : byte == '_' ? '/' : byte;
  }
  write_bytes(&standard, span_of("===", (4 - text.len % 4) % 4));
  return decode_and_free(&standard, out);
}
