/* The main loop of the unit test programs. */
#include "support/runner.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/scratch.h"

enum {
  TIMEOUT_SECONDS = 300
};

int run_suites(Suite *(*const makers[])(void), size_t count) {
  scratch_until_exit(); /* before Check forks, so that this process removes it */
  SRunner *runner = srunner_create(NULL);
  for (size_t i = 0; i < count; i++) {
    srunner_add_suite(runner, makers[i]());
  }
  srunner_run_all(runner, CK_ENV);
  int failed = srunner_ntests_failed(runner);
  int passed = srunner_ntests_run(runner) - failed;
  printf("%d passed, %d failed\n", passed, failed);
  srunner_free(runner);
  return passed > 0 && failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

TCase *add_case(Suite *suite, const char *name) {
  TCase *tcase = tcase_create(name);
  tcase_set_timeout(tcase, thorough() ? 0 : TIMEOUT_SECONDS);
  suite_add_tcase(suite, tcase);
  return tcase;
}

void fail_test(const char *file, int line, const char *format, ...) {
  char message[2048];
  va_list args;
  va_start(args, format);
  vsnprintf(message, sizeof(message), format, args);
  va_end(args);
  ck_abort_msg("%s:%d: %s", file, line, message);
  abort();
}

void check_contains(const char *text, const char *part, const char *file, int line) {
  if (text == NULL || strstr(text, part) == NULL) {
    fail_test(file, line, "\"%s\" lacks \"%s\"", text == NULL ? "(null)" : text, part);
  }
}

struct scratch_path scratch_path(const char *name) {
  struct scratch_path path;
  /* Check forks for each test. */
  int len = snprintf(path.text, sizeof(path.text), "%s/%d", scratch_until_exit(), (int)getpid());
  mkdir(path.text, 0700);
  snprintf(path.text + len, sizeof(path.text) - (size_t)len, "/%s", name);
  return path;
}

bool thorough(void) {
  return getenv("VITRINE_THOROUGH") != NULL;
}
