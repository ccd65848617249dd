/* Making the directory, and removing it at exit. */
#include "support/scratch.h"

#include <ftw.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum {
  OPEN_DIRECTORIES = 8
};

static char directory[] = "/tmp/vitrine-scratch-XXXXXX";

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *place) {
  (void)info, (void)type, (void)place;
  return remove(path);
}

static void remove_directory(void) {
  nftw(directory, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_until_exit(void) {
  static bool made;
  if (!made && (mkdtemp(directory) == NULL || atexit(remove_directory) != 0)) {
    perror(directory);
    abort();
  }
  made = true;
  return directory;
}
