/* Making the directory, and removing it at exit. */
#include "support/scratch.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
  OPEN_DIRECTORIES = 8
};

static char directory[128];
static pid_t owner;

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *place) {
  (void)info, (void)type, (void)place;
  return remove(path);
}

static void remove_directory(void) {
  /* Forked children inherit this handler. */
  if (getpid() == owner) {
    nftw(directory, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS);
  }
}

const char *scratch_until_exit(void) {
  if (owner != 0) {
    return directory;
  }
  const char *parent = getenv("TMPDIR");
  snprintf(directory, sizeof(directory), "%s/vitrine-test-XXXXXX",
           parent != NULL ? parent : "/tmp");
  if (mkdtemp(directory) == NULL || atexit(remove_directory) != 0) {
    perror(directory);
    abort();
  }
  owner = getpid();
  return directory;
}
