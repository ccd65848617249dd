/* Reading s_client's output, in which an extension looks like this:
 *
 *     TLS server extension "unknown" (id=65362), len=2
 *     0000 - 00 01                                             ..
 */
#include "cli/demo/transcript.h"

#include <stdlib.h>

#include "base/text.h"

enum {
  SERVER_HELLO_SIZE = 2,
  DUMP_MARGIN = sizeof("0000 - ") - 1,
  DUMP_WIDTH = 16,
};

/* Whether `line` holds `marker`. If so, `rest` is what follows it. */
static bool find(struct span line, const char *marker, struct span *rest) {
  const uint8_t *at = line.len == 0 ? NULL : memmem(line.data, line.len, marker, strlen(marker));
  if (at != NULL) {
    at += strlen(marker);
    *rest = span_of(at, line.len - (size_t)(at - line.data));
  }
  return at != NULL;
}

static unsigned dumped_byte(struct span line, size_t index) {
  size_t at = DUMP_MARGIN + 3 * index;
  if (index >= DUMP_WIDTH || at + 2 > line.len) {
    return 0;
  }
  char digits[] = {(char)line.data[at], (char)line.data[at + 1], '\0'};
  return (unsigned)strtoul(digits, NULL, 16);
}

static void read_extension(struct span size_text, struct span dump, struct transcript *transcript) {
  uint64_t size = 0;
  if (!text_to_u64(text_trim(size_text), UINT16_MAX, &size)) {
    return;
  }
  if (size == SERVER_HELLO_SIZE) {
    transcript->token_redeemed = true;
    return;
  }
  /* A log id of two bytes, the counted reference ids, and then the type. */
  transcript->proof_type = dumped_byte(dump, 3 + dumped_byte(dump, 2));
  transcript->proof_size = size;
}

void transcript_parse(struct span output, struct transcript *transcript) {
  *transcript = (struct transcript){0};
  while (output.len > 0) {
    struct span line = text_split(&output, '\n');
    struct span rest;
    if (find(line, "(id=65362), len=", &rest)) {
      read_extension(rest, text_split(&output, '\n'), transcript);
    } else if (find(line, "Verification: OK", &rest)) {
      transcript->verified = true;
    } else if (find(line, "vitrine: ", &rest) ||
               (transcript->reason[0] == '\0' && find(line, "verify error:", &rest))) {
      text_printable(rest, transcript->reason, sizeof(transcript->reason));
    }
  }
}
