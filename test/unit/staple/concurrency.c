/* Many certificate files at once. The network holds requests back until others have come, so a
 * stapler that did not overlap them would never finish. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "base/encoding.h"
#include "base/file.h"
#include "net/pool.h"
#include "stapler/cert_watcher.h"
#include "stapler/crew.h"
#include "unit/staple/suites.h"
#include "unit/staple/world.h"

enum {
  MAX_FILES = 40,
  /* Of a server that is stricter than a log. */
  BURST = 4,
  SPACING_MS = 50,
};

static struct world *world;
static struct file {
  char host[32];
  const struct test_cert *cert;
  struct scratch_path path;
  bool answered; /* its add-chain */
} files[MAX_FILES];
static struct pki_source sources[MAX_FILES];
static size_t file_count;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static struct network {
  struct http_transport logs;
  /* Runs under the lock before the logs do. It may wait, fail the call, or answer it. */
  enum status (*intercept)(const struct http_call *call, struct http_reply *reply);
  size_t under_way;
  size_t peak;
  size_t passed;
  size_t refused;
  uint64_t paid_until;
  atomic_bool stopped;
} network;

static struct file *submitter_of(const struct http_call *call) {
  struct writer body = {0};
  struct file *found = NULL;
  assert_ok(base64_decode(call->body, &body));
  for (size_t i = 0; i < file_count && body.len > 0; i++) {
    struct span leaf = files[i].cert->identity.chain.certificates[0];
    found = memmem(body.data, body.len, leaf.data, leaf.len) != NULL ? &files[i] : found;
  }
  writer_free(&body);
  return found;
}

static enum status exchange(void *context, const struct http_call *call, struct arena *arena,
                            struct http_reply *reply, struct error *err) {
  (void)context;
  pthread_mutex_lock(&lock);
  network.peak = ++network.under_way > network.peak ? network.under_way : network.peak;
  pthread_cond_broadcast(&changed);
  enum status status =
      fail_with(err, network.intercept != NULL ? network.intercept(call, reply) : STATUS_OK);
  if (status == STATUS_OK && reply->code == 0) {
    status = network.logs.exchange(network.logs.context, call, arena, reply, err);
    struct file *submitter = submitter_of(call);
    if (submitter != NULL) {
      submitter->answered = true;
    }
  }
  network.under_way--;
  pthread_cond_broadcast(&changed);
  pthread_mutex_unlock(&lock);
  return status;
}

/* Only tests without threads wait. */
static bool pass_time(uint64_t milliseconds) {
  if (milliseconds > 0) {
    world->now += milliseconds;
  }
  return !network.stopped;
}

static void set_up(void) {
  world = world_new("concurrency", 2, 0);
  network = (struct network){world->options.transport};
  file_count = 0;
  world->options.transport = (struct http_transport){exchange, NULL};
  world->options.pause = pass_time;
  world_restart(world);
}

static void tear_down(void) {
  world_free(world);
}

/* NULL gives it a host of its own. */
static struct file *add_file(const char *host) {
  struct file *file = &files[file_count];
  char own[sizeof(file->host)];
  snprintf(own, sizeof(own), "host%zu.example.com", file_count);
  *file = (struct file){.path = world_path(world, own)};
  snprintf(file->host, sizeof(file->host), "%s", host != NULL ? host : own);
  file->cert = test_pki_leaf(world->pki, file->host);
  struct writer both = {0};
  write_bytes(&both, test_pki_chain_pem(world->pki, file->cert));
  write_bytes(&both, test_pki_key_pem(world->pki, file->cert));
  assert_ok(file_replace(file->path.text, writer_span(&both), 0600, NULL));
  writer_free(&both);
  sources[file_count++] = (struct pki_source){.cert = file->path.text};
  return file;
}

static void add_files(size_t count) {
  while (count-- > 0) {
    add_file(NULL);
  }
}

static struct cert_watcher_tally run_round(enum stapler_mode mode, size_t concurrency) {
  struct cert_watcher *watcher =
      cert_watcher_new(&(struct cert_watcher_options){.sources = sources,
                                                      .count = file_count,
                                                      .clock = world->options.clock,
                                                      .concurrency = concurrency,
                                                      .say = world->options.say,
                                                      .context = world,
                                                      .pause = pass_time});
  assert_true(watcher != NULL);
  uint64_t wait = 0;
  struct cert_watcher_tally tally = mode == STAPLER_NOW
                                        ? cert_watcher_visit_all(watcher, world->stapler)
                                        : cert_watcher_tend(watcher, world->stapler, &wait);
  cert_watcher_free(watcher);
  world->now += SECOND_MS;
  assert_true(tally.failed == 0);
  return tally;
}

static void assert_served(size_t first, enum proof_type type, uint16_t log_id) {
  struct verifier *client = world_client(world, false);
  for (size_t i = first; i < file_count; i++) {
    struct outcome outcome = world_connect(world, client, files[i].cert, files[i].host);
    assert_ok(outcome.status);
    assert_true(outcome.type == type && outcome.log_id == log_id);
  }
}

static size_t count_records(const struct file *file) {
  struct staple staple;
  assert_ok(staple_load(world_staple_path(world, file->cert, STAPLE_PRIVATE).text, STAPLE_PRIVATE,
                        &staple, NULL));
  size_t count = staple.logs[0].record_count;
  staple_free(&staple);
  return count;
}

static enum status wait_for_a_full_house(const struct http_call *call, struct http_reply *reply) {
  (void)reply;
  bool is_held = strstr(call->url, "/get-tree") == NULL && network.passed++ > 0;
  while (is_held && network.peak < HTTP_MAX_CALLS_PER_HOST) {
    pthread_cond_wait(&changed, &lock);
  }
  return STATUS_OK;
}

START_TEST(chains_wait_for_the_log_together_and_share_its_tree) {
  add_files(MAX_FILES);
  network.intercept = wait_for_a_full_house;
  for (size_t round = 1; round <= 2; round++) {
    network.peak = network.passed = 0;
    run_round(_i, MAX_CREW_TASKS);
    assert_true(network.peak == HTTP_MAX_CALLS_PER_HOST);
    assert_true(world->logs[0].contacts == round);
    assert_true(world->logs[0].requests == round * (MAX_FILES + 1));
    assert_served(0, round == 1 ? PROOF_PROVISIONAL : PROOF_STANDARD, 1);
    world_wait(world, MAX_BEHIND * 7 / 8);
  }
}
END_TEST

static enum status hold_second_until_last(const struct http_call *call, struct http_reply *reply) {
  (void)reply;
  while (submitter_of(call) == &files[1] && !files[file_count - 1].answered) {
    pthread_cond_wait(&changed, &lock);
  }
  return STATUS_OK;
}

START_TEST(lines_keep_the_order_of_the_files) {
  add_files(6);
  assert_ok(file_remove(files[3].path.text, NULL));
  network.intercept = hold_second_until_last;
  assert_true(run_round(STAPLER_NOW, MAX_CREW_TASKS).unreadable == 1);
  const char *rest = writer_string(&world->said);
  for (size_t i = 0; i < file_count; i++) {
    rest = strstr(rest, files[i].host);
    assert_true(rest != NULL);
  }
}
END_TEST

START_TEST(a_relative_waits_and_a_stranger_does_not) {
  add_file(NULL);
  add_file("www.example.org");
  const struct file *relative = add_file(_i == 0 ? "www.example.org" : "*.example.org");
  add_files(4);
  network.intercept = hold_second_until_last;
  run_round(STAPLER_NOW, MAX_CREW_TASKS);
  assert_true(count_records(&files[1]) == 1 && count_records(relative) == 2);
}
END_TEST

static enum status silence_first_log(const struct http_call *call, struct http_reply *reply) {
  (void)reply;
  bool silent = strstr(call->url, "//log1") != NULL;
  network.refused += silent;
  return silent ? STATUS_HTTP_TIMEOUT : STATUS_OK;
}

START_TEST(one_chain_finds_a_log_silent_for_all) {
  add_files(20);
  assert_ok(file_remove(files[0].path.text, NULL)); /* which would go alone */
  network.intercept = silence_first_log;
  run_round(_i, MAX_CREW_TASKS);
  assert_true(network.refused == 1);
  assert_served(1, PROOF_PROVISIONAL, 2);
}
END_TEST

static enum status stop_at_a_full_house(const struct http_call *call, struct http_reply *reply) {
  assert_ok(wait_for_a_full_house(call, reply));
  assert_true(strstr(call->url, "//log1") != NULL);
  network.stopped = network.peak == HTTP_MAX_CALLS_PER_HOST;
  return network.stopped ? STATUS_HTTP_UNREACHABLE : STATUS_OK;
}

START_TEST(a_stop_blames_no_log_and_delays_no_chain) {
  add_files(20);
  network.intercept = stop_at_a_full_house;
  run_round(STAPLER_WHEN_DUE, MAX_CREW_TASKS);
  assert_true(network.stopped && strstr(writer_string(&world->said), files[1].host) == NULL);
  network.intercept = NULL;
  network.stopped = false;
  run_round(STAPLER_WHEN_DUE, MAX_CREW_TASKS);
  assert_served(0, PROOF_PROVISIONAL, 1);
}
END_TEST

START_TEST(a_shared_tree_hides_no_record) {
  add_file(NULL);
  const struct file *old = add_file("www.example.org");
  const struct file *renewed = add_file("www.example.org");
  world->now += MAX_BEHIND / 2 - SECOND_MS;
  stapler_begin_round(world->stapler);
  assert_ok(world_visit(world, files[0].cert, STAPLER_NOW));
  assert_ok(world_visit(world, old->cert, STAPLER_NOW));
  assert_true(world->logs[0].contacts == 1 && test_log_size(world->logs[0].log) == 2);
  assert_ok(world_visit(world, renewed->cert, STAPLER_NOW));
  assert_true(count_records(renewed) == 2);

  size_t contacts = world->logs[0].contacts;
  world->now += 5 * SECOND_MS;
  assert_ok(world_visit(world, add_file(NULL)->cert, STAPLER_NOW));
  assert_true(world->logs[0].contacts == contacts + 1);
  stapler_end_round(world->stapler);
}
END_TEST

static enum status limit_first_log(const struct http_call *call, struct http_reply *reply) {
  uint64_t paid = (network.paid_until > world->now ? network.paid_until : world->now) + SPACING_MS;
  if (strstr(call->url, "//log1") != NULL && paid > world->now + (uint64_t)BURST * SPACING_MS) {
    *reply = (struct http_reply){429, .retry_after_ms = SECOND_MS};
    network.refused++;
  } else {
    network.paid_until = paid;
  }
  return STATUS_OK;
}

START_TEST(a_rate_limit_fails_no_chain) {
  add_files(MAX_FILES);
  network.intercept = limit_first_log;
  run_round(_i, 1);
  assert_true(network.refused > 0 && network.refused < MAX_FILES / BURST);
  assert_true(strstr(writer_string(&world->said), "HTTP 429") == NULL);
  assert_served(0, PROOF_PROVISIONAL, 1);
}
END_TEST

START_TEST(a_limit_that_never_lifts_costs_one_timeout) {
  add_files(8);
  network.intercept = limit_first_log;
  network.paid_until = world->now + DAY_MS;
  run_round(_i, 1);
  assert_true(world->now <= START_TIME + STAPLER_DEFAULT_TIMEOUT_MS + SECOND_MS);
  assert_served(0, PROOF_PROVISIONAL, 2);
}
END_TEST

Suite *concurrency_suite(void) {
  Suite *suite = suite_create("concurrency");
  TCase *threads = add_case(suite, "threads");
  tcase_add_checked_fixture(threads, set_up, tear_down);
  tcase_add_loop_test(threads, chains_wait_for_the_log_together_and_share_its_tree, 0, 2);
  tcase_add_test(threads, lines_keep_the_order_of_the_files);
  tcase_add_loop_test(threads, a_relative_waits_and_a_stranger_does_not, 0, 2);
  tcase_add_loop_test(threads, one_chain_finds_a_log_silent_for_all, 0, 2);
  tcase_add_test(threads, a_stop_blames_no_log_and_delays_no_chain);
  TCase *requests = add_case(suite, "requests");
  tcase_add_checked_fixture(requests, set_up, tear_down);
  tcase_add_test(requests, a_shared_tree_hides_no_record);
  tcase_add_loop_test(requests, a_rate_limit_fails_no_chain, 0, 2);
  tcase_add_loop_test(requests, a_limit_that_never_lifts_costs_one_timeout, 0, 2);
  return suite;
}
