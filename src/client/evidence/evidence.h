/* The reports of the main protocol: complaints as JSON evidence, and checking that evidence.
 * docs/reports.md has the format. */
#ifndef VITRINE_CLIENT_EVIDENCE_EVIDENCE_H
#define VITRINE_CLIENT_EVIDENCE_EVIDENCE_H

#include "client/complaint.h"
#include "client/report.h"

struct complaint_summary {
  char text[512];
};

/* One sentence. It holds others' text, unescaped. */
struct complaint_summary complaint_summary(const struct complaint *complaint);
/* The whole report; NULL if memory runs out. */
json_t *complaint_report(const struct complaint *complaint, uint64_t created);

MUST_CHECK report_checker complaint_report_check;

#endif
