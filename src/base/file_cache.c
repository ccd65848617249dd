/* A hash table whose buckets drop their oldest entry when full. */
#include "base/file_cache.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/wire.h"

enum {
  MAX_BUCKET_DEPTH = 8 /* bounds the memory of a server that issues certificates on the fly */
};

struct file_cache *file_cache_new(const char *directory, const struct file_kind *kind) {
  /* Daemons change their directory after reading their configuration. */
  char *base = directory[0] == '/' ? NULL : getcwd(NULL, 0);
  size_t size = (base == NULL ? 0 : strlen(base)) + strlen(directory) + sizeof("/");
  struct file_cache *cache = calloc(1, sizeof(*cache) + size);
  if (cache != NULL) {
    cache->kind = kind;
    snprintf(cache->directory, size, "%s%s%s", base == NULL ? "" : base, base == NULL ? "" : "/",
             directory);
  }
  free(base);
  return cache;
}

static void free_contents(const struct file_cache *cache, void *contents) {
  if (contents != NULL) {
    cache->kind->release(contents);
    free(contents);
  }
}

static void free_files(const struct file_cache *cache, struct cached_file *file) {
  while (file != NULL) {
    struct cached_file *next = file->next;
    free_contents(cache, file->contents);
    free(file);
    file = next;
  }
}

void file_cache_free(struct file_cache *cache) {
  for (size_t i = 0; cache != NULL && i < FILE_CACHE_BUCKETS; i++) {
    free_files(cache, cache->buckets[i]);
  }
  free(cache);
}

static enum status reload(const struct file_cache *cache, struct cached_file *file) {
  const struct file_kind *kind = cache->kind;
  void *loaded = calloc(1, kind->contents_size);
  enum status status = loaded == NULL ? fail_with(&file->problem, STATUS_NO_MEMORY)
                                      : kind->load(file->path, &file->key, loaded, &file->problem);
  if (status == STATUS_OK) {
    free_contents(cache, file->contents);
    file->contents = loaded;
    file->reported = STATUS_OK;
    return STATUS_OK;
  }
  free_contents(cache, loaded);
  if (status != STATUS_NOT_FOUND) {
    return status;
  }
  free_contents(cache, file->contents);
  file->contents = NULL;
  const char *name = file->path + strlen(cache->directory) + 1;
  return kind->explain_absence == NULL
             ? status
             : kind->explain_absence(cache->directory, name, &file->problem);
}

static bool is_transient(const struct cached_file *file) {
  return file->problem.status == STATUS_IO || file->problem.status == STATUS_NO_MEMORY;
}

bool file_cache_recheck(const struct file_cache *cache, struct cached_file *file, uint64_t now) {
  struct file_stamp stamp = file_stamp_of(file->path);
  if (file_stamp_absent(stamp)) {
    stamp = file_stamp_of(cache->directory);
  }
  file->checked_at = now;
  if (file_stamp_equal(stamp, file->stamp) && !is_transient(file)) {
    return false;
  }
  file->stamp = stamp;
  file->follows_directory = false;
  file->problem.status = reload(cache, file);
  return true;
}

static bool is_settled(struct file_stamp stamp) {
  return clock_age(clock_system(), stamp.changed / 1000000) >= FILE_SETTLE_MS;
}

static struct file_stamp recent_directory_stamp(struct file_cache *cache, uint64_t now) {
  if (file_recheck_due(cache->directory_checked_at, now)) {
    cache->directory_stamp = file_stamp_of(cache->directory);
    cache->directory_checked_at = now;
  }
  return cache->directory_stamp;
}

/* lstat, as a dangling link's target may appear elsewhere. */
static bool is_missing(const struct cached_file *file) {
  return lstat(file->path, &(struct stat){0}) != 0 && errno == ENOENT;
}

static void refresh(struct file_cache *cache, struct cached_file *file, uint64_t now) {
  if (file->follows_directory &&
      file_stamp_equal(file->stamp, recent_directory_stamp(cache, now))) {
    file->checked_at = cache->directory_checked_at;
    return;
  }
  /* Where absence needs no explaining it is the rule, and one system call confirms it. */
  if (file->contents == NULL && cache->kind->explain_absence == NULL) {
    struct file_stamp directory = recent_directory_stamp(cache, now);
    bool settled = is_settled(directory);
    if (is_missing(file)) {
      file->stamp = directory;
      file->checked_at = now;
      file->follows_directory = settled;
      file->problem.status = STATUS_NOT_FOUND;
      file->problem.text[0] = '\0';
      return;
    }
  }
  file_cache_recheck(cache, file, now);
  file->follows_directory =
      file->contents == NULL && !is_transient(file) && is_settled(file->stamp) && is_missing(file);
}

struct cached_file *file_cache_find(struct file_cache *cache, const struct hash *key,
                                    const char *name, uint64_t now) {
  struct cached_file **bucket = &cache->buckets[load_be(key->bytes, 2) % FILE_CACHE_BUCKETS];
  size_t depth = 0;
  for (struct cached_file *file = *bucket; file != NULL; file = file->next) {
    if (hash_equal(&file->key, key)) {
      if (file_recheck_due(file->checked_at, now)) {
        refresh(cache, file, now);
      }
      return file;
    }
    if (++depth == MAX_BUCKET_DEPTH) {
      free_files(cache, file->next);
      file->next = NULL;
    }
  }
  size_t size = strlen(cache->directory) + strlen(name) + strlen(cache->kind->suffix) + sizeof("/");
  struct cached_file *file = calloc(1, sizeof(*file) + size);
  if (file != NULL) {
    snprintf(file->path, size, "%s/%s%s", cache->directory, name, cache->kind->suffix);
    file->key = *key;
    file->problem.status = STATUS_IO; /* so that it is read, whatever its stamp */
    refresh(cache, file, now);
    file->next = *bucket;
    *bucket = file;
  }
  return file;
}
