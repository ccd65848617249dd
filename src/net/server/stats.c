/* A counter for each route and code, and a histogram for each route. */
#include "net/server/stats.h"

#include <inttypes.h>
#include <stdlib.h>

#include "net/metrics.h"

enum {
  CODES = 600
};

static const unsigned bucket_limits_ms[] = {1, 5, 10, 25, 50, 100, 250, 1000, 5000};

struct route_stats {
  uint64_t by_code[CODES];
  uint64_t within[COUNT_OF(bucket_limits_ms)];
  uint64_t total;
  uint64_t total_delay_ms;
};

struct http_stats {
  const struct http_route *routes;
  size_t count;
  struct route_stats by_route[]; /* and one more, for requests without a route */
};

struct http_stats *http_stats_new(const struct http_route *routes, size_t count) {
  struct http_stats *stats = calloc(1, sizeof(*stats) + (count + 1) * sizeof(struct route_stats));
  if (stats != NULL) {
    stats->routes = routes;
    stats->count = count;
  }
  return stats;
}

void http_stats_count(struct http_stats *stats, const struct http_route *route, int code,
                      uint64_t delay_ms) {
  struct route_stats *counts =
      &stats->by_route[route == NULL ? stats->count : (size_t)(route - stats->routes)];
  counts->by_code[code > 0 && code < CODES ? code : 0]++;
  counts->total++;
  counts->total_delay_ms += delay_ms;
  for (size_t i = 0; i < COUNT_OF(bucket_limits_ms); i++) {
    counts->within[i] += delay_ms <= bucket_limits_ms[i];
  }
}

static void write_codes(struct writer *out, const char *route, const struct route_stats *counts) {
  for (int code = 0; code < CODES; code++) {
    if (counts->by_code[code] > 0) {
      write_text(out, "vitrine_http_requests_total{route=\"%s\",code=\"%d\"} %" PRIu64 "\n", route,
                 code, counts->by_code[code]);
    }
  }
}

static void write_delays(struct writer *out, const char *route, const struct route_stats *counts) {
  static const char name[] = "vitrine_http_request_duration_seconds";
  for (size_t i = 0; i < COUNT_OF(bucket_limits_ms); i++) {
    write_text(out, "%s_bucket{route=\"%s\",le=\"%g\"} %" PRIu64 "\n", name, route,
               bucket_limits_ms[i] / 1000.0, counts->within[i]);
  }
  write_text(out, "%s_bucket{route=\"%s\",le=\"+Inf\"} %" PRIu64 "\n", name, route, counts->total);
  write_text(out, "%s_sum{route=\"%s\"} %.3f\n", name, route,
             (double)counts->total_delay_ms / 1000);
  write_text(out, "%s_count{route=\"%s\"} %" PRIu64 "\n", name, route, counts->total);
}

void http_stats_write(const struct http_stats *stats, struct writer *out) {
  metric_begin(out, "vitrine_http_requests_total", "counter", "Requests answered.");
  for (size_t i = 0; i <= stats->count; i++) {
    write_codes(out, i < stats->count ? stats->routes[i].path : "none", &stats->by_route[i]);
  }
  metric_begin(out, "vitrine_http_request_duration_seconds", "histogram",
               "Time from a whole request to its answer.");
  for (size_t i = 0; i < stats->count; i++) {
    if (stats->by_route[i].total > 0) {
      write_delays(out, stats->routes[i].path, &stats->by_route[i]);
    }
  }
}
