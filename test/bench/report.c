/* Benchmark rows and clocks. */
#include "bench/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

void bench_row(const char *measure, double value, const char *unit, enum bench_goal goal,
               double target, const char *detail_format, ...) {
  char verdict[64] = "";
  if (goal != BENCH_INFORMATION) {
    bool met = goal == BENCH_AT_MOST ? value <= target : value >= target;
    snprintf(verdict, sizeof(verdict), "%s %g: %s", goal == BENCH_AT_MOST ? "<=" : ">=", target,
             met ? "met" : "MISSED");
  }
  printf("%-64s %10.*f %-6s %-18s ", measure, value < 100 ? 3 : 0, value, unit, verdict);
  va_list args;
  va_start(args, detail_format);
  vprintf(detail_format, args);
  va_end(args);
  putchar('\n');
  fflush(stdout);
}

bool bench_quick(void) {
  return getenv("BENCH_QUICK") != NULL;
}

static double seconds(clockid_t clock) {
  struct timespec time = {0};
  clock_gettime(clock, &time);
  return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

double bench_wall_seconds(void) {
  return seconds(CLOCK_MONOTONIC);
}

double bench_thread_seconds(void) {
  return seconds(CLOCK_THREAD_CPUTIME_ID);
}

double bench_process_seconds(void) {
  return seconds(CLOCK_PROCESS_CPUTIME_ID);
}

static int compare_samples(const void *a, const void *b) {
  double left = *(const double *)a;
  double right = *(const double *)b;
  return (left > right) - (left < right);
}

double bench_quantile(double *samples, size_t count, double fraction) {
  qsort(samples, count, sizeof(*samples), compare_samples);
  return samples[(size_t)(fraction * (double)(count - 1))];
}
