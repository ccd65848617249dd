/* Watching certificate files, and taking their chains to the stapler. */
#include "staple/roster.h"

#include <stdlib.h>

#include "staple/file_stamp.h"

#define WATCH_INTERVAL_MS SECOND_MS
/* A visit with nothing due only reads two files. It mends a deleted staple, and bounds the effect
 * of a clock that jumps. */
#define LONGEST_ABSENCE_MS MINUTE_MS
/* A server presents the old chain until someone reloads it. */
#define KEEP_REPLACED_MS (3 * DAY_MS)
#define LONGEST_RETRY_WAIT_MS (10 * SECOND_MS)

enum {
  MOST_ATTEMPTS = 3
};

struct tended_chain {
  struct pki_identity identity; /* empty if there is none */
  uint64_t visited_at;
  uint64_t next_visit;
  enum status status;
  struct hash complaint; /* of the last one, which is not repeated */
};

struct roster_entry {
  struct pki_source *source;
  bool looked;
  struct file_stamp stamps[2];
  struct tended_chain current;
  struct tended_chain replaced;
  uint64_t replaced_until;
};

struct roster {
  struct roster_options options;
  struct roster_entry entries[];
};

struct roster *roster_new(const struct roster_options *options) {
  struct roster *roster = calloc(1, sizeof(*roster) + options->count * sizeof(*roster->entries));
  if (roster == NULL) {
    return NULL;
  }
  roster->options = *options;
  for (size_t i = 0; i < options->count; i++) {
    roster->entries[i].source = &options->sources[i];
  }
  return roster;
}

static bool is_loaded(const struct tended_chain *chain) {
  return chain->identity.chain.count > 0;
}

static void let_go(struct tended_chain *chain) {
  pki_identity_free(&chain->identity);
  *chain = (struct tended_chain){0};
}

void roster_free(struct roster *roster) {
  for (size_t i = 0; roster != NULL && i < roster->options.count; i++) {
    let_go(&roster->entries[i].current);
    let_go(&roster->entries[i].replaced);
  }
  free(roster);
}

static void say(const struct roster *roster, const char *line) {
  roster->options.say(roster->options.context, line);
}

static bool files_changed(struct roster_entry *entry) {
  struct arena arena = {0};
  const char *paths[2];
  bool found = pki_source_files(entry->source, &arena, &paths[0], &paths[1], NULL) == STATUS_OK;
  bool changed = !entry->looked;
  for (size_t i = 0; i < COUNT_OF(paths); i++) {
    struct file_stamp stamp = found ? file_stamp_of(paths[i]) : (struct file_stamp){0};
    changed |= !file_stamp_equal(stamp, entry->stamps[i]);
    entry->stamps[i] = stamp;
  }
  entry->looked = true;
  arena_free(&arena);
  return changed;
}

static bool same_chain(const struct chain *a, const struct chain *b) {
  bool same = a->count == b->count;
  for (size_t i = 0; i < a->count && same; i++) {
    same = span_equal(a->certificates[i], b->certificates[i]);
  }
  return same;
}

/* Halfway through a renewal the key may not match the chain. The old pair serves until it does. */
static void reload(const struct roster *roster, struct roster_entry *entry) {
  struct pki_identity loaded;
  struct error err;
  if (pki_identity_load(entry->source, &loaded, &err) != STATUS_OK) {
    if (is_loaded(&entry->current)) {
      error_add_context(&err, "keeping the chain that was loaded before");
    }
    say(roster, err.text);
    return;
  }
  if (same_chain(&loaded.chain, &entry->current.identity.chain)) {
    pki_identity_free(&loaded);
    return;
  }
  if (loaded.notice != NULL) {
    say(roster, loaded.notice);
  }
  let_go(&entry->replaced);
  entry->replaced = entry->current;
  entry->replaced_until = clock_now(&roster->options.clock) + KEEP_REPLACED_MS;
  entry->current = (struct tended_chain){.identity = loaded};
}

static void count(const struct roster_entry *entry, struct roster_tally *tally) {
  tally->unreadable += !is_loaded(&entry->current);
  tally->revoked += entry->current.status == STATUS_REVOKED;
  tally->failed += entry->current.status != STATUS_OK && entry->current.status != STATUS_REVOKED;
}

static void visit_now(const struct roster *roster, struct stapler *stapler,
                      struct tended_chain *chain) {
  struct error err;
  for (int attempt = 1;; attempt++) {
    struct stapler_outlook outlook;
    chain->status = stapler_visit(stapler, &chain->identity, STAPLER_NOW, &outlook, &err);
    if (chain->status == STATUS_OK) {
      return;
    }
    uint64_t wait = clock_age(outlook.retry_after, clock_now(&roster->options.clock));
    if (chain->status == STATUS_REVOKED || attempt == MOST_ATTEMPTS || outlook.retry_after == 0 ||
        wait > LONGEST_RETRY_WAIT_MS || !roster->options.pause(wait + 1)) {
      say(roster, err.text);
      return;
    }
  }
}

struct roster_tally roster_visit_all(struct roster *roster, struct stapler *stapler) {
  struct roster_tally tally = {0};
  for (size_t i = 0; i < roster->options.count; i++) {
    struct roster_entry *entry = &roster->entries[i];
    reload(roster, entry);
    if (is_loaded(&entry->current)) {
      visit_now(roster, stapler, &entry->current);
    }
    count(entry, &tally);
    let_go(&entry->current);
  }
  return tally;
}

static void visit_if_due(const struct roster *roster, struct stapler *stapler,
                         struct tended_chain *chain, uint64_t *wake_at) {
  if (!is_loaded(chain)) {
    return;
  }
  uint64_t now = clock_now(&roster->options.clock);
  if (now >= chain->next_visit || now - chain->visited_at >= LONGEST_ABSENCE_MS) {
    struct stapler_outlook outlook;
    struct error err = {0};
    chain->status = stapler_visit(stapler, &chain->identity, STAPLER_WHEN_DUE, &outlook, &err);
    chain->visited_at = now;
    chain->next_visit = chain->status == STATUS_REVOKED ? UINT64_MAX : outlook.next_visit;
    struct hash complaint = hash_of(span_from_string(err.text));
    if (chain->status != STATUS_OK && !hash_equal(&complaint, &chain->complaint)) {
      say(roster, err.text);
    }
    chain->complaint = complaint;
  }
  *wake_at = chain->next_visit < *wake_at ? chain->next_visit : *wake_at;
}

struct roster_tally roster_tend(struct roster *roster, struct stapler *stapler, uint64_t *wait) {
  const struct clock *clock = &roster->options.clock;
  uint64_t wake_at = clock_now(clock) + WATCH_INTERVAL_MS;
  struct roster_tally tally = {0};
  for (size_t i = 0; i < roster->options.count && roster->options.pause(0); i++) {
    struct roster_entry *entry = &roster->entries[i];
    if (files_changed(entry)) {
      reload(roster, entry);
    }
    enum status old = entry->replaced.status;
    if (clock_now(clock) > entry->replaced_until || old == STATUS_REVOKED ||
        old == STATUS_CHAIN_EXPIRED) {
      let_go(&entry->replaced);
    }
    visit_if_due(roster, stapler, &entry->current, &wake_at);
    visit_if_due(roster, stapler, &entry->replaced, &wake_at);
    count(entry, &tally);
  }
  *wait = clock_age(wake_at, clock_now(clock));
  return tally;
}

void roster_reschedule(struct roster *roster) {
  for (size_t i = 0; i < roster->options.count; i++) {
    roster->entries[i].current.next_visit = 0;
    roster->entries[i].replaced.next_visit = 0;
  }
}
