/* Joins the test PKI and log to the real stapler. */
#include "support/test_site.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"

static void must(enum status status, const struct error *err) {
  if (status != STATUS_OK) {
    (void)fprintf(stderr, "test_site: %s\n", err->text);
    abort();
  }
}

static void say_nothing(void *context, const char *line) {
  (void)context, (void)line;
}

struct test_site *test_site_new(const char *directory, uint64_t now) {
  struct test_site *site = calloc(1, sizeof(*site));
  if (site == NULL) {
    abort();
  }
  struct error err;
  must(directory_create(directory, 0755, &err), &err);
  site->now = now;
  site->pki = test_pki_new();
  site->logs = arena_printf(&site->arena, "%s/logs.conf", directory);
  site->staples = arena_printf(&site->arena, "%s/staples", directory);
  site->log = test_log_new((struct test_log_options){
      .directory = arena_printf(&site->arena, "%s/log", directory),
      .roots = site->pki->roots_pem,
      .now = &site->now,
  });
  must(file_replace(site->logs, site->log->public_conf, 0644, &err), &err);
  must(log_list_load(site->logs, &site->list, &err), &err);
  const struct stapler_options options = {
      .logs = &site->list,
      .directory = site->staples,
      .transport = site->log->transport,
      .clock = clock_from_variable(&site->now),
      .say = say_nothing,
  };
  must(stapler_open(&options, &site->stapler, &err), &err);
  return site;
}

void test_site_free(struct test_site *site) {
  stapler_close(site->stapler);
  log_list_free(&site->list);
  test_log_free(site->log);
  test_pki_free(site->pki);
  arena_free(&site->arena);
  free(site);
}

void test_site_staple(struct test_site *site, const struct test_cert *cert) {
  struct stapler_outlook outlook;
  struct error err;
  must(stapler_visit(site->stapler, &cert->identity, STAPLER_NOW, &outlook, &err), &err);
}
