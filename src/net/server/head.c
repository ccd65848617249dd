/* Finding a request's route and the length of its body. */
#include "net/server/head.h"

#include <strings.h>

#include "base/text.h"
#include "net/http.h"

size_t http_head_length(struct span bytes, size_t searched) {
  for (size_t at = searched; at < bytes.len; at++) {
    const uint8_t *end = memchr(bytes.data + at, '\n', bytes.len - at);
    if (end == NULL) {
      break;
    }
    at = (size_t)(end - bytes.data);
    if ((at >= 1 && end[-1] == '\n') || (at >= 2 && end[-1] == '\r' && end[-2] == '\n')) {
      return at + 1;
    }
  }
  return 0;
}

static bool equals(struct span text, const char *word) {
  return text.len == strlen(word) && strncasecmp((const char *)text.data, word, text.len) == 0;
}

static const char *read_request_line(struct span line, struct http_head *head) {
  head->method = text_split(&line, ' ');
  struct span target = http_url_target(text_split(&line, ' '));
  head->path = text_split(&target, '?');
  line = text_trim(line);
  return equals(line, "HTTP/1.1") || equals(line, "HTTP/1.0") ? NULL
                                                              : "this is not an HTTP/1 request";
}

static const char *read_header(struct span line, bool *framed, struct http_head *head) {
  size_t line_length = line.len;
  struct span name = text_split(&line, ':');
  if (name.len == 0 || name.len == line_length || text_trim(name).len != name.len) {
    return "a header is malformed";
  }
  bool length = equals(name, "Content-Length");
  if (!length && !equals(name, "Transfer-Encoding")) {
    return NULL;
  }
  if (*framed) {
    return "the body's length is given twice";
  }
  *framed = true;
  if (length) {
    return text_to_u64(text_trim(line), INT64_MAX, &head->body_length)
               ? NULL
               : "Content-Length is not a number";
  }
  head->chunked = true;
  /* libevent skips spaces before a value, but nothing else. */
  while (line.len > 0 && line.data[0] == ' ') {
    line = span_of(line.data + 1, line.len - 1);
  }
  return equals(line, "chunked") || equals(line, "chunked\r")
             ? NULL
             : "the only Transfer-Encoding is chunked";
}

const char *http_head_read(struct span text, struct http_head *head) {
  *head = (struct http_head){0};
  if (memchr(text.data, '\0', text.len) != NULL) {
    return "the request's head holds a NUL";
  }
  const char *problem = read_request_line(text_split(&text, '\n'), head);
  bool framed = false;
  for (struct span line = text_split(&text, '\n'); problem == NULL && text.len > 0;
       line = text_split(&text, '\n')) {
    problem = read_header(line, &framed, head);
  }
  return problem;
}
