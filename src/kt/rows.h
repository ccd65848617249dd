/* Ending a query on a row that holds an encoded structure. */
#ifndef VITRINE_KT_ROWS_H
#define VITRINE_KT_ROWS_H

#include "base/database.h"

/* `r` has read the row, or is zeroed if there was none. STATUS_CORRUPT if it failed. */
MUST_CHECK enum status kt_rows_end_reading(struct query *q, struct reader *r, const char *what,
                                           struct error *err);
/* Runs the query with the writer's contents as its last parameter, and frees the writer. After a
 * failure the transaction must be rolled back. */
MUST_CHECK enum status kt_rows_end_writing(struct query *q, struct writer *w, struct error *err);

#endif
