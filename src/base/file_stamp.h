/* Detecting with one stat whether a file was replaced or edited. */
#ifndef VITRINE_BASE_FILE_STAMP_H
#define VITRINE_BASE_FILE_STAMP_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* All zeros for a file that cannot be seen. */
struct file_stamp {
  uint64_t inode;
  uint64_t size;
  uint64_t changed; /* in nanoseconds */
};

static inline struct file_stamp file_stamp_from(const struct stat *info) {
  uint64_t changed = (uint64_t)info->st_ctim.tv_sec * 1000000000 + (uint64_t)info->st_ctim.tv_nsec;
  return (struct file_stamp){info->st_ino, (uint64_t)info->st_size, changed};
}

/* Follows symbolic links. */
static inline struct file_stamp file_stamp_of(const char *path) {
  struct stat info;
  return stat(path, &info) == 0 ? file_stamp_from(&info) : (struct file_stamp){0};
}

static inline bool file_stamp_equal(struct file_stamp a, struct file_stamp b) {
  return a.inode == b.inode && a.size == b.size && a.changed == b.changed;
}

static inline bool file_stamp_absent(struct file_stamp stamp) {
  return file_stamp_equal(stamp, (struct file_stamp){0});
}

#endif
