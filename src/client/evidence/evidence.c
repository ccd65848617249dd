/* What all kinds of evidence share, and choosing among them. */
#include <inttypes.h>
#include <stdio.h>

#include "base/text.h"
#include "client/evidence/kinds.h"

static const struct {
  json_t *(*make)(const struct complaint *complaint);
  report_checker *check;
} kinds[] = {
    [COMPLAINT_FORK] = {fork_evidence, fork_evidence_check},
    [COMPLAINT_UNLINKED] = {unlinked_evidence, unlinked_evidence_check},
    [COMPLAINT_UNRESOLVED] = {record_evidence, unresolved_evidence_check},
    [COMPLAINT_UNREVOKED] = {record_evidence, unrevoked_evidence_check},
};

struct complaint_summary complaint_summary(const struct complaint *complaint) {
  struct complaint_summary summary;
  unsigned id = complaint->log.id;
  uint64_t size = log_view_size(&complaint->views[0]);
  if (complaint->kind == COMPLAINT_FORK) {
    snprintf(summary.text, sizeof(summary.text),
             "log %u signed trees of sizes %" PRIu64 " and %" PRIu64 " that contradict each other",
             id, size, log_view_size(&complaint->views[1]));
  } else if (complaint->kind == COMPLAINT_UNLINKED) {
    snprintf(summary.text, sizeof(summary.text),
             "log %u was not shown to extend its tree of size %" PRIu64 " (%s)", id, size,
             complaint->reason);
  } else {
    snprintf(summary.text, sizeof(summary.text),
             "log %u %s its provisional head %" PRIu64 ".%" PRIu32 ", seen at %s (%s)", id,
             complaint->kind == COMPLAINT_UNREVOKED ? "withdrew a revocation shown in"
                                                    : "was not shown to have sequenced",
             complaint->record.head.tree.size, complaint->record.head.counter,
             complaint->host[0] != '\0' ? complaint->host : "an unnamed host", complaint->reason);
  }
  return summary;
}

static bool set_text(json_t *object, const char *name, const char *text) {
  char line[1024];
  text_printable(span_from_string(text != NULL ? text : ""), line, sizeof(line));
  return json_object_set_new(object, name, json_string(line)) == 0;
}

json_t *complaint_report(const struct complaint *complaint, uint64_t created) {
  json_t *evidence = kinds[complaint->kind].make(complaint);
  if (!set_text(evidence, "reason", complaint->reason) ||
      !set_text(evidence, "detail", complaint->detail) ||
      (complaint_about_record(complaint) && !set_text(evidence, "host", complaint->host))) {
    json_decref(evidence);
    return NULL;
  }
  return report_wrap(&complaint->log, complaint_kind_name(complaint->kind),
                     complaint_summary(complaint).text, created, evidence);
}

enum status complaint_report_check(const struct report *report, struct report_verdict *verdict,
                                   struct error *err) {
  *verdict = (struct report_verdict){0};
  if (!suite_public_key_plausible(report->log.suite, report->log.public_key)) {
    return fail(err, STATUS_BAD_REPORT, "the log's public key does not suit its cipher suite");
  }
  for (enum complaint_kind kind = COMPLAINT_FORK; kind < COUNT_OF(kinds); kind++) {
    if (strcmp(report->kind, complaint_kind_name(kind)) == 0) {
      return kinds[kind].check(report, verdict, err);
    }
  }
  return fail(err, STATUS_BAD_REPORT, "the kind \"%s\" is unknown to this release", report->kind);
}
