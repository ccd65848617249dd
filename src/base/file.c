/* Whole-file input and output. */
#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
  READ_CHUNK = 16384
};

static enum status too_large(const char *name, size_t limit, struct error *err) {
  return fail(err, STATUS_TOO_LARGE, "%s: larger than the limit of %zu bytes", name, limit);
}

enum status file_read_descriptor(int fd, const char *name, size_t limit, struct writer *out,
                                 struct error *err) {
  struct stat info;
  bool sized = fstat(fd, &info) == 0 && S_ISREG(info.st_mode) && info.st_size > 0;
  if (sized && (uint64_t)info.st_size > limit) {
    return too_large(name, limit, err);
  }
  /* With a byte to spare, the read that finds the end needs no more room. */
  size_t expected_end = sized ? out->len + (size_t)info.st_size + 1 : 0;
  size_t start = out->len;
  for (;;) {
    size_t wanted = out->len < expected_end ? expected_end - out->len : READ_CHUNK;
    uint8_t *space = write_space(out, wanted);
    if (space == NULL) {
      return writer_finish(out, err);
    }
    ssize_t got = read(fd, space, wanted);
    out->len -= wanted - (got > 0 ? (size_t)got : 0);
    if (got == 0) {
      return STATUS_OK;
    }
    if (got < 0 && errno != EINTR) {
      return fail_errno(err, STATUS_IO, "%s", name);
    }
    if (out->len - start > limit) {
      return too_large(name, limit, err);
    }
  }
}

enum status file_read(const char *path, size_t limit, struct writer *out, struct error *err) {
  int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
  if (fd < 0) {
    enum status status = errno == ENOENT ? STATUS_NOT_FOUND : STATUS_IO;
    return fail_errno(err, status, "%s", path);
  }
  enum status status = file_read_descriptor(fd, path, limit, out, err);
  close(fd);
  return status;
}

static bool join(char out[PATH_MAX], const char *path, const char *suffix) {
  if (snprintf(out, PATH_MAX, "%s%s", path, suffix) >= PATH_MAX) {
    errno = ENAMETOOLONG;
    return false;
  }
  return true;
}

/* A new or removed name survives a crash only once its directory is synced. */
static enum status sync_parent(const char *path, struct error *err) {
  char copy[PATH_MAX];
  int fd = join(copy, path, "") ? open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
  enum status status = STATUS_OK;
  if (fd < 0 || fsync(fd) != 0) {
    status = fail_errno(err, STATUS_IO, "%s: cannot sync its directory", path);
  }
  if (fd >= 0) {
    close(fd);
  }
  return status;
}

static bool write_all(int fd, struct span contents) {
  for (size_t done = 0; done < contents.len;) {
    ssize_t written = write(fd, contents.data + done, contents.len - done);
    if (written < 0 && errno != EINTR) {
      return false;
    }
    done += written > 0 ? (size_t)written : 0;
  }
  return true;
}

static enum status write_temporary(const char *path, struct span contents, mode_t mode,
                                   char temporary[PATH_MAX], struct error *err) {
  int fd = join(temporary, path, ".tmp-XXXXXX") ? mkostemp(temporary, O_CLOEXEC) : -1;
  if (fd < 0) {
    return fail_errno(err, STATUS_IO, "%s: cannot write", path);
  }
  bool written = write_all(fd, contents) && fchmod(fd, mode) == 0 && fsync(fd) == 0;
  enum status status = written ? STATUS_OK : fail_errno(err, STATUS_IO, "%s: cannot write", path);
  if (close(fd) != 0 && written) {
    status = fail_errno(err, STATUS_IO, "%s: cannot write", path);
  }
  if (status != STATUS_OK) {
    unlink(temporary);
  }
  return status;
}

enum status file_replace(const char *path, struct span contents, mode_t mode, struct error *err) {
  char temporary[PATH_MAX];
  enum status status = write_temporary(path, contents, mode, temporary, err);
  if (status != STATUS_OK) {
    return status;
  }
  if (rename(temporary, path) != 0) {
    status = fail_errno(err, STATUS_IO, "%s: cannot replace", path);
    unlink(temporary);
    return status;
  }
  return sync_parent(path, err);
}

enum status file_create(const char *path, struct span contents, mode_t mode, struct error *err) {
  char temporary[PATH_MAX];
  enum status status = write_temporary(path, contents, mode, temporary, err);
  if (status != STATUS_OK) {
    return status;
  }
  if (link(temporary, path) != 0) {
    status = errno == EEXIST ? STATUS_BUSY : STATUS_IO;
    error_set_errno(err, status, "%s: cannot create", path);
  }
  unlink(temporary);
  return status != STATUS_OK ? status : sync_parent(path, err);
}

enum status file_remove(const char *path, struct error *err) {
  if (unlink(path) != 0) {
    return errno == ENOENT ? STATUS_OK : fail_errno(err, STATUS_IO, "%s: cannot remove", path);
  }
  return sync_parent(path, err);
}

enum status directory_create(const char *path, mode_t mode, struct error *err) {
  struct stat info;
  if (stat(path, &info) == 0) {
    return S_ISDIR(info.st_mode) ? STATUS_OK : fail(err, STATUS_IO, "%s: not a directory", path);
  }
  if (errno != ENOENT || *path == '\0' || strcmp(path, ".") == 0) {
    return fail_errno(err, STATUS_IO, "%s", path);
  }
  enum status status = directory_create_for(path, mode, err);
  if (status == STATUS_OK && mkdir(path, mode) != 0 && errno != EEXIST) {
    return fail_errno(err, STATUS_IO, "%s: cannot create the directory", path);
  }
  return status;
}

enum status directory_create_for(const char *path, mode_t mode, struct error *err) {
  char *copy = strdup(path);
  if (copy == NULL) {
    return fail_with(err, STATUS_NO_MEMORY);
  }
  enum status status = directory_create(dirname(copy), mode, err);
  free(copy);
  return status;
}
