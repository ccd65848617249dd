/* Shared by the state files of users, auditors and operators. */
#include "kt/rows.h"

enum status kt_rows_end_reading(struct query *q, struct reader *r, const char *what,
                                struct error *err) {
  enum status status = query_end(q, err);
  if (status == STATUS_OK && reader_finish(r, what, err) != STATUS_OK) {
    return fail_within(err, STATUS_CORRUPT, "the state file is damaged");
  }
  return status;
}

enum status kt_rows_end_writing(struct query *q, struct writer *w, struct error *err) {
  query_bind_bytes(q, writer_span(w));
  enum status status = query_end(q, err);
  if (status == STATUS_OK) {
    status = writer_finish(w, err);
  }
  writer_free(w);
  return status;
}
