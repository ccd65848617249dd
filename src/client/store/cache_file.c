/* The body: the state file's stamp, view_set<0..255>, and for each host its tag and its retry flag
 *
 * A commit makes the write-ahead log longer than empty, and the log is emptied only after the
 * commit has been copied to the state file, which changes its stamp. So an empty log and the same
 * stamp mean the same state, whichever release or program writes to it. */
#include "client/store/cache_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <unistd.h>

#include "base/envelope.h"
#include "base/file.h"
#include "base/signal_guard.h"
#include "client/store/hosts.h"
#include "client/store/views.h"

enum {
  HOST_TAG_SIZE = 8,
  MAX_CACHE_FILE_SIZE = 256 << 10, /* a larger one would save nothing */
};

static const struct envelope format = {"vitrine state cache\n", "state cache", 1};

static const char *cache_path(const char *path, struct arena *arena) {
  return arena_printf(arena, "%s-cache", path);
}

/* Under another name, the file would have another log. Another user's is not ours to add to. */
static bool is_own_plain_file(const struct stat *info) {
  return S_ISREG(info->st_mode) && info->st_nlink == 1 && info->st_uid == geteuid();
}

static bool has_empty_log(const char *path, struct arena *arena) {
  const char *log = arena_printf(arena, "%s-wal", path);
  struct stat info;
  return log != NULL && (lstat(log, &info) == 0 ? info.st_size == 0 : errno == ENOENT);
}

/* State that cannot be written is not read either (state.c). access answers for the real user, but
 * faccessat's AT_EACCESS takes a system call that older seccomp filters do not know. */
static bool is_writable(const char *path, struct arena *arena) {
  char *copy = arena_string(arena, span_from_string(path));
  return copy != NULL && getuid() == geteuid() && access(path, W_OK) == 0 &&
         access(dirname(copy), W_OK) == 0;
}

/* What a crash can leave of a file that was not synced: nothing, or zeros. */
static bool is_blank(struct span contents) {
  size_t zeros = 0;
  while (zeros < contents.len && contents.data[zeros] == 0) {
    zeros++;
  }
  return zeros == contents.len;
}

/* STATUS_NOT_FOUND if there is none, and STATUS_OK only for a file that we may have written, in
 * whole or in part. Its views need no signature, so nobody else may have had a hand in it. */
static enum status read_own_file(const char *path, struct writer *contents) {
  int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY);
  if (fd < 0) {
    return errno == ENOENT ? STATUS_NOT_FOUND : STATUS_IO;
  }
  struct stat info;
  bool ours = fstat(fd, &info) == 0 && is_own_plain_file(&info) &&
              (info.st_mode & (S_IWGRP | S_IWOTH)) == 0 &&
              file_read_descriptor(fd, path, MAX_CACHE_FILE_SIZE, contents, NULL) == STATUS_OK &&
              (is_blank(writer_span(contents)) ||
               span_starts_with(writer_span(contents), span_from_string(format.magic)));
  close(fd);
  return ours ? STATUS_OK : STATUS_IO;
}

static void write_stamp(struct writer *w, struct file_stamp stamp) {
  write_u64(w, stamp.inode);
  write_u64(w, stamp.size);
  write_u64(w, stamp.changed);
}

static bool has_stamp(struct reader *r, struct file_stamp stamp) {
  return read_u64(r) == stamp.inode && read_u64(r) == stamp.size && read_u64(r) == stamp.changed;
}

static uint64_t tag_of(const char *host) {
  return load_be(hash_of(span_from_string(host)).bytes, HOST_TAG_SIZE);
}

static bool host_has_snapshot(struct reader *r, const char *host, bool *retry) {
  uint64_t tag = tag_of(host);
  bool found = false;
  while (r->rest.len > 0 && !found) {
    found = read_uint(r, HOST_TAG_SIZE) == tag;
    *retry = read_bool(r) && found;
  }
  return found && !*retry;
}

static enum cache_file_result answer(struct span body, const struct supported_logs *logs,
                                     const char *host, struct cached_history *history) {
  struct arena arena = {0};
  struct reader r = reader_of(arena_span(&arena, body), &arena);
  size_t count = 0;
  struct view_set *sets = read_array(&r, 1, 1, sizeof(*sets), &count);
  for (size_t i = 0; i < count; i++) {
    view_set_read(&r, &sets[i]);
  }
  *history = (struct cached_history){0};
  if (!host_has_snapshot(&r, host, &history->retry) && reader_ok(&r)) {
    history->view_cache = view_cache_of(sets, count, logs, &arena);
  }
  arena_free(&arena);
  return history->view_cache != NULL ? CACHE_FILE_ANSWERS : CACHE_FILE_UNUSABLE;
}

/* Whether the state is all in its file, whose stamp it gives. It must look at the log first. */
static bool is_at_rest(const char *path, struct arena *arena, struct file_stamp *stamp) {
  struct stat info;
  if (!has_empty_log(path, arena) || lstat(path, &info) != 0) {
    return false;
  }
  *stamp = file_stamp_from(&info);
  return is_own_plain_file(&info) && is_writable(path, arena);
}

/* STATUS_NOT_FOUND also for one that is damaged or out of date, which it removes. */
static enum status read_current(const char *path, struct file_stamp stamp, struct writer *contents,
                                struct span *rest) {
  enum status status = read_own_file(path, contents);
  if (status != STATUS_OK) {
    return status;
  }
  struct span body = {0};
  status = envelope_open(&format, writer_span(contents), &body, NULL);
  struct reader r = reader_of(body, NULL);
  if (status == STATUS_CORRUPT || (status == STATUS_OK && !has_stamp(&r, stamp))) {
    unlink(path);
    return STATUS_NOT_FOUND;
  }
  *rest = r.rest;
  return status;
}

enum cache_file_result cache_file_read(const char *path, const struct supported_logs *logs,
                                       const char *host, struct cached_history *history,
                                       struct file_stamp *stamp) {
  struct arena arena = {0};
  struct writer contents = {0};
  struct span rest = {0};
  const char *own_path = cache_path(path, &arena);
  enum status status = own_path != NULL && is_at_rest(path, &arena, stamp)
                           ? read_current(own_path, *stamp, &contents, &rest)
                           : STATUS_BUSY;
  enum cache_file_result result = status == STATUS_OK          ? answer(rest, logs, host, history)
                                  : status == STATUS_NOT_FOUND ? CACHE_FILE_WANTED
                                                               : CACHE_FILE_UNUSABLE;
  writer_free(&contents);
  arena_free(&arena);
  return result;
}

static enum status write_body(struct writer *w, struct client_store *store, struct arena *arena) {
  struct view_set *sets = NULL;
  struct host_summary *hosts = NULL;
  size_t set_count = 0;
  size_t host_count = 0;
  struct database *db = client_store_database(store);
  enum status status = database_begin_read(db, NULL);
  if (status == STATUS_OK) {
    status = stored_views_list(store, arena, &sets, &set_count, NULL);
  }
  if (status == STATUS_OK) {
    status = stored_hosts_list(store, arena, &hosts, &host_count, NULL);
  }
  status = database_end(db, status, NULL);
  write_u8(w, set_count);
  for (size_t i = 0; status == STATUS_OK && i < set_count; i++) {
    view_set_write(w, &sets[i]);
  }
  for (size_t i = 0; status == STATUS_OK && i < host_count; i++) {
    write_uint(w, HOST_TAG_SIZE, tag_of(hosts[i].host));
    write_u8(w, hosts[i].retry);
  }
  return status;
}

/* Two changes in one tick of the file system's clock get one stamp. The new file shows that the
 * state's tick is over, so what is read from now on has every change with that stamp. */
static bool fill(int fd, struct file_stamp stamp, struct client_store *store, struct arena *arena) {
  struct stat info;
  if (fstat(fd, &info) != 0 || file_stamp_from(&info).changed <= stamp.changed) {
    return false;
  }
  struct writer w = {0};
  envelope_begin(&format, &w);
  write_stamp(&w, stamp);
  bool written = write_body(&w, store, arena) == STATUS_OK && envelope_end(&w, NULL) == STATUS_OK &&
                 w.len <= MAX_CACHE_FILE_SIZE && write(fd, w.data, w.len) == (ssize_t)w.len;
  writer_free(&w);
  return written;
}

/* A handshake must not wait for a sync. A file that is cut short fails its checksum. */
void cache_file_write(const char *path, struct file_stamp stamp, struct client_store *store) {
  struct arena arena = {0};
  const char *own_path = cache_path(path, &arena);
  int fd = own_path == NULL ? -1 : open(own_path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (fd >= 0) {
    struct signal_guard guard = signal_guard_enter();
    bool written = fill(fd, stamp, store, &arena);
    signal_guard_leave(guard);
    if (close(fd) != 0 || !written) {
      unlink(own_path);
    }
  }
  arena_free(&arena);
}

void cache_file_remove(const char *path) {
  struct arena arena = {0};
  const char *own_path = cache_path(path, &arena);
  struct writer contents = {0};
  if (own_path != NULL && read_own_file(own_path, &contents) == STATUS_OK) {
    unlink(own_path);
  }
  writer_free(&contents);
  arena_free(&arena);
}
