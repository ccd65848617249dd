/* Loading staples and the token key, and noticing when they change. */
#include "staple/shelf.h"

#include <dirent.h>
#include <openssl/crypto.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"

enum {
  RECHECK_MS = 900, /* as seldom as will notice a new staple within a second */
  /* Bounds the memory of a server that makes up certificates as it goes. */
  BUCKET_DEPTH = 8,
};

static PRINTF_LIKE(1, 2) char *new_string(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  char *string = NULL;
  int len = vasprintf(&string, format, arguments);
  va_end(arguments);
  return len < 0 ? NULL : string;
}

enum status shelf_init(struct shelf *shelf, const char *directory) {
  /* Daemons change their directory after reading their configuration. */
  char *base = directory[0] == '/' ? NULL : getcwd(NULL, 0);
  shelf->directory = base == NULL ? strdup(directory) : new_string("%s/%s", base, directory);
  free(base);
  if (shelf->directory != NULL) {
    shelf->key_path = new_string("%s/" TOKEN_KEY_FILE, shelf->directory);
  }
  return shelf->key_path == NULL ? STATUS_NO_MEMORY : STATUS_OK;
}

static void discard(struct shelved_staple *shelved) {
  while (shelved != NULL) {
    struct shelved_staple *next = shelved->next;
    proof_cache_clear(&shelved->proofs);
    staple_free(&shelved->staple);
    free(shelved->path);
    free(shelved);
    shelved = next;
  }
}

void shelf_release(struct shelf *shelf) {
  for (size_t i = 0; i < SHELF_BUCKETS; i++) {
    discard(shelf->buckets[i]);
  }
  free(shelf->directory);
  free(shelf->key_path);
  OPENSSL_cleanse(shelf, sizeof(*shelf));
}

/* A clock that went back makes the difference huge, which is as it should be. */
static bool recheck_due(uint64_t checked_at, uint64_t now) {
  return now - checked_at >= RECHECK_MS;
}

/* The same leaf under another name means that the server sends other intermediates. */
static enum status explain_absence(const struct shelf *shelf, const struct staple_chain_id *id,
                                   struct error *err) {
  DIR *listing = opendir(shelf->directory);
  if (listing == NULL) {
    return fail_errno(err, STATUS_NO_STAPLE, "cannot open the staples directory %s",
                      shelf->directory);
  }
  struct staple_name wanted = staple_name_of(id);
  struct staple_name found;
  bool mismatch = false;
  for (const struct dirent *entry; !mismatch && (entry = readdir(listing)) != NULL;) {
    mismatch = staple_name_parse(entry->d_name, STAPLE_SUFFIX, &found) &&
               memcmp(found.text, wanted.text, STAPLE_NAME_HALF) == 0 &&
               strcmp(found.text, wanted.text) != 0;
  }
  closedir(listing);
  enum status status = mismatch ? STATUS_CHAIN_MISMATCH : STATUS_NO_STAPLE;
  return fail(err, status, "%s (%s/%s" STAPLE_SUFFIX ")", status_text(status), shelf->directory,
              mismatch ? found.text : wanted.text);
}

/* A damaged file does not displace a good staple, but a withdrawn staple is served no more. */
static void reload(const struct shelf *shelf, struct shelved_staple *shelved,
                   const struct staple_chain_id *id) {
  struct error *problem = &shelved->problem;
  struct staple loaded;
  enum status status = staple_load(shelved->path, STAPLE_PUBLIC, &loaded, problem);
  if (status == STATUS_OK && !hash_equal(&loaded.id.chain, &id->chain)) {
    staple_free(&loaded);
    status = fail(problem, STATUS_CORRUPT, "%s: the staple of another chain", shelved->path);
  }
  if (status == STATUS_OK || status == STATUS_NOT_FOUND) {
    proof_cache_clear(&shelved->proofs);
    staple_free(&shelved->staple);
    shelved->staple = loaded;
  }
  if (status == STATUS_OK) {
    shelved->reported = STATUS_OK;
  }
  problem->status = status == STATUS_NOT_FOUND ? explain_absence(shelf, id, problem) : status;
}

bool shelf_recheck(const struct shelf *shelf, struct shelved_staple *shelved,
                   const struct staple_chain_id *id, uint64_t now) {
  struct file_stamp stamp = file_stamp_of(shelved->path);
  if (file_stamp_absent(stamp)) {
    stamp = file_stamp_of(shelf->directory);
  }
  enum status problem = shelved->problem.status;
  bool may_have_passed = problem == STATUS_IO || problem == STATUS_NO_MEMORY;
  shelved->checked_at = now;
  if (file_stamp_equal(stamp, shelved->stamp) && !may_have_passed) {
    return false;
  }
  shelved->stamp = stamp;
  reload(shelf, shelved, id);
  return true;
}

static struct shelved_staple *shelve(const struct shelf *shelf, const struct staple_chain_id *id,
                                     uint64_t now) {
  struct shelved_staple *shelved = calloc(1, sizeof(*shelved));
  char *path = new_string("%s/%s" STAPLE_SUFFIX, shelf->directory, staple_name_of(id).text);
  if (shelved == NULL || path == NULL) {
    free(shelved);
    free(path);
    return NULL;
  }
  shelved->chain_hash = id->chain;
  shelved->path = path;
  shelved->problem.status = STATUS_IO; /* so that it is read, whatever its stamp */
  shelf_recheck(shelf, shelved, id, now);
  return shelved;
}

struct shelved_staple *shelf_find(struct shelf *shelf, const struct staple_chain_id *id,
                                  uint64_t now) {
  struct shelved_staple **bucket = &shelf->buckets[load_be(id->chain.bytes, 2) % SHELF_BUCKETS];
  size_t depth = 0;
  for (struct shelved_staple *shelved = *bucket; shelved != NULL; shelved = shelved->next) {
    if (hash_equal(&shelved->chain_hash, &id->chain)) {
      if (recheck_due(shelved->checked_at, now)) {
        shelf_recheck(shelf, shelved, id, now);
      }
      return shelved;
    }
    if (++depth == BUCKET_DEPTH) {
      discard(shelved->next);
      shelved->next = NULL;
    }
  }
  struct shelved_staple *shelved = shelve(shelf, id, now);
  if (shelved != NULL) {
    shelved->next = *bucket;
    *bucket = shelved;
  }
  return shelved;
}

/* A worker that may not read the file keeps the key that it inherited. */
void shelf_load_key(struct shelf *shelf, uint64_t now) {
  struct file_stamp stamp = file_stamp_of(shelf->key_path);
  struct token_key key;
  bool read = !file_stamp_equal(stamp, shelf->key_stamp) &&
              token_key_load(shelf->key_path, &key, NULL) == STATUS_OK;
  if (read || (!shelf->has_key && token_key_generate(now, &key, NULL) == STATUS_OK)) {
    shelf->key = key;
    shelf->has_key = true;
    shelf->ring.count = 0;
  }
  shelf->key_stamp = stamp;
  shelf->key_checked_at = now;
  OPENSSL_cleanse(&key, sizeof(key));
}

const struct token_ring *shelf_ring(struct shelf *shelf, uint64_t now) {
  if (!shelf->has_key || recheck_due(shelf->key_checked_at, now)) {
    shelf_load_key(shelf, now);
  }
  if (shelf->has_key && (shelf->ring.count == 0 || shelf->ring_day != now / DAY_MS)) {
    token_key_advance(&shelf->key, now);
    token_ring_derive(&shelf->key, now, &shelf->ring);
    shelf->ring_day = now / DAY_MS;
  }
  return shelf->has_key ? &shelf->ring : NULL;
}
