/* Splits text into PEM blocks (RFC 7468), wherever their markers stand. */
#include "pki/pem.h"

#include "base/text.h"

#define DASHES "-----"
#define BEGIN_MARKER DASHES "BEGIN "
#define END_MARKER DASHES "END "

/* Splits `text` around the first `marker`. Without one, `before` is all of it. */
static bool cut(struct span *text, const char *marker, struct span *before) {
  size_t len = strlen(marker);
  const uint8_t *found = text->len == 0 ? NULL : memmem(text->data, text->len, marker, len);
  *before = *text;
  if (found == NULL) {
    return false;
  }
  before->len = (size_t)(found - text->data);
  *text = span_of(found + len, text->len - before->len - len);
  return true;
}

static bool contains(struct span text, const char *marker) {
  struct span before;
  return cut(&text, marker, &before);
}

static size_t count_lines(struct span text) {
  size_t lines = 0;
  for (size_t i = 0; i < text.len; i++) {
    lines += text.data[i] == '\n';
  }
  return lines;
}

static void split_body(struct span body, struct pem_block *block) {
  struct span headers;
  block->dek_info = span_of(NULL, 0);
  if (cut(&body, "DEK-Info:", &headers)) {
    block->dek_info = text_trim(text_split(&body, '\n'));
  }
  block->base64 = body;
}

enum status pem_next(struct pem_scanner *scanner, struct pem_block *block, struct error *err) {
  struct span prose;
  bool begun = cut(&scanner->rest, BEGIN_MARKER, &prose);
  struct span before_end;
  if (cut(&prose, END_MARKER, &before_end)) {
    return fail(err, STATUS_MALFORMED, "line %zu: an END line has no BEGIN line",
                scanner->lines_passed + count_lines(before_end) + 1);
  }
  if (!begun) {
    return STATUS_NOT_FOUND;
  }
  block->line = scanner->lines_passed + count_lines(prose) + 1;

  struct span body;
  struct span end_label;
  if (!cut(&scanner->rest, DASHES, &block->label) || !cut(&scanner->rest, END_MARKER, &body) ||
      !cut(&scanner->rest, DASHES, &end_label) || contains(body, BEGIN_MARKER) ||
      !span_equal(block->label, end_label)) {
    return fail(err, STATUS_MALFORMED,
                "line %zu: the PEM block has no matching END line; it was cut short", block->line);
  }
  scanner->lines_passed = block->line - 1 + count_lines(body);
  split_body(body, block);
  return STATUS_OK;
}
