/* The counting protocol. Like a real one, it changes its memory first and the store in `seal`. */
#include "unit/host/counter.h"

#include <inttypes.h>
#include <stdlib.h>

static const struct store_table table = {.name = "counter"};

static enum status save(const struct counter *counter, struct store *store, struct error *err) {
  const uint64_t row[] = {counter->total, counter->ticked_at};
  return store_put(store, &table, span_from_string("row"), span_of(row, sizeof(row)), err);
}

static enum status load(struct counter *counter, struct store *store, struct error *err) {
  struct arena arena = {0};
  struct span row;
  enum status status = store_get(store, &table, span_from_string("row"), &arena, &row, err);
  if (status == STATUS_OK) {
    memcpy(&counter->total, row.data, 8);
    memcpy(&counter->ticked_at, row.data + 8, 8);
  }
  arena_free(&arena);
  return status;
}

static enum status open_counter(const struct log_setup *setup, void **state, struct error *err) {
  struct counter *counter = calloc(1, sizeof(*counter));
  if (counter == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  counter->setup = setup;
  *state = counter;
  return STATUS_OK;
}

static enum status create(void *state, struct log_txn *txn, struct error *err) {
  ((struct counter *)state)->ticked_at = txn->now;
  return save(state, txn->store, err);
}

static enum status reload(void *state, struct log_txn *txn, struct error *err) {
  ((struct counter *)state)->reloads++;
  return load(state, txn->store, err);
}

static enum status tick(void *state, struct log_txn *txn, uint64_t *next, struct error *err) {
  struct counter *counter = state;
  *next = counter->ticked_at + counter->setup->interval;
  if (txn->now < *next) {
    return STATUS_OK;
  }
  counter->total += 100;
  counter->ticked_at = *next;
  *next += counter->setup->interval;
  return save(counter, txn->store, err);
}

static enum status seal(void *state, struct log_txn *txn, struct error *err) {
  ((struct counter *)state)->seals++;
  return save(state, txn->store, err);
}

static enum status verify(void *state, struct store *store, struct writer *summary,
                          struct error *err) {
  (void)state;
  struct counter stored = {0};
  enum status status = load(&stored, store, err);
  write_text(summary, "total %" PRIu64, stored.total);
  return status;
}

static bool asks(const struct log_call *call, const char *word) {
  return span_equal(call->request->body, span_from_string(word));
}

struct addition {
  struct counter *counter;
  unsigned left;
};

static enum status prepare(void *state, struct log_call *call, struct error *err) {
  struct addition addition = {state, asks(call, "thrice") ? 3 : 1};
  call->data = arena_copy(call->arena, &addition, 1, sizeof(addition));
  return fail_with(err, call->data == NULL ? STATUS_NO_MEMORY : STATUS_OK);
}

static enum status add(void *state, struct log_call *call, struct error *err) {
  if (asks(call, "no")) {
    return log_refuse(call, 409, "not today");
  }
  ((struct counter *)state)->total++;
  call->again = --((struct addition *)call->data)->left > 0;
  if (asks(call, "fail")) {
    return fail(err, STATUS_IO, "a private detail");
  }
  return STATUS_OK;
}

static enum status tell_total(void *state, struct log_call *call, struct error *err) {
  (void)err;
  return log_refuse(call, 200, "%" PRIu64, ((struct counter *)state)->total);
}

static void release(struct log_call *call) {
  ((struct addition *)call->data)->counter->releases++;
}

static enum status read_total(void *state, struct log_call *call, struct error *err) {
  (void)state;
  struct counter stored = {0};
  enum status status = load(&stored, call->store, err);
  log_refuse(call, 200, "%" PRIu64 " at %" PRIu64, stored.total, call->generation);
  return status;
}

static const struct log_route routes[] = {
    {HTTP_POST, "/add", 8, .read = prepare, .write = add, .answer = tell_total, .release = release},
    {HTTP_GET, "/total", .quick = true, .read = read_total},
};

const struct log_protocol counter_protocol = {
    .id = PROTOCOL_KT,
    .default_suite = SUITE_ED25519,
    .tables = (const struct store_table *const[]){&table, NULL},
    .routes = routes,
    .route_count = COUNT_OF(routes),
    .open = open_counter,
    .close = free,
    .create = create,
    .reload = reload,
    .tick = tick,
    .seal = seal,
    .verify = verify,
};
