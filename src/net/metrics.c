/* Writing metrics. */
#include "net/metrics.h"

#include <inttypes.h>

void metric_begin(struct writer *out, const char *name, const char *type, const char *help) {
  write_text(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void metric_gauge(struct writer *out, const char *name, const char *help, uint64_t value) {
  metric_begin(out, name, "gauge", help);
  write_text(out, "%s %" PRIu64 "\n", name, value);
}

void metric_counter(struct writer *out, const char *name, const char *help, uint64_t value) {
  metric_begin(out, name, "counter", help);
  write_text(out, "%s %" PRIu64 "\n", name, value);
}
