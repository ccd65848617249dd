/* The rows that `make bench` prints, and the clocks that benchmarks read. report.py is the same for
 * scripts. */
#ifndef VITRINE_TEST_BENCH_REPORT_H
#define VITRINE_TEST_BENCH_REPORT_H

#include "base/macros.h"
#include "base/span.h"

enum bench_goal {
  BENCH_INFORMATION, /* no target */
  BENCH_AT_MOST,
  BENCH_AT_LEAST,
};

/* One row: what was measured, its value in `unit` ("x" for a ratio), whether it meets the target,
 * and the raw figures behind it. */
void bench_row(const char *measure, double value, const char *unit, enum bench_goal goal,
               double target, const char *detail_format, ...) PRINTF_LIKE(6, 7);

/* Whether BENCH_QUICK is set: the run only shows that the benchmark works. */
bool bench_quick(void);

double bench_wall_seconds(void);
double bench_thread_seconds(void);
double bench_process_seconds(void);

/* Sorts `samples`. A fraction of 0.5 gives the median. */
double bench_quantile(double *samples, size_t count, double fraction);

#endif
