/* A small file beside the state, with its views and which hosts it knows. That is all that most
 * handshakes read, so a program that makes one need not load SQLite (docs/clients.md).
 *
 * It is a copy of one version of the state file, and is ignored for any other. Nothing here fails:
 * without the copy, the state is read. */
#ifndef VITRINE_CLIENT_STORE_CACHE_FILE_H
#define VITRINE_CLIENT_STORE_CACHE_FILE_H

#include "base/file_stamp.h"
#include "client/view_cache.h"

enum cache_file_result {
  CACHE_FILE_ANSWERS,
  CACHE_FILE_UNUSABLE, /* for this host, or for the state as it is now */
  CACHE_FILE_WANTED,   /* there is none, and one could be written */
};

/* What a handshake with a host that has no snapshot starts from. */
struct cached_history {
  struct view_cache *view_cache; /* a reference, for the caller to release */
  bool retry;
};

/* Fills `history` if it answers, and `stamp` if one is wanted. `path` is the state file's. */
enum cache_file_result cache_file_read(const char *path, const struct supported_logs *logs,
                                       const char *host, struct cached_history *history,
                                       struct file_stamp *stamp);

/* Takes that stamp. The store must be outside a transaction. */
void cache_file_write(const char *path, struct file_stamp stamp, struct client_store *store);

/* Leaves alone any other file of that name. */
void cache_file_remove(const char *path);

#endif
