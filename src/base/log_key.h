/* What a log list keeps for each log's signatures. Private to src/base. */
#ifndef VITRINE_BASE_LOG_KEY_H
#define VITRINE_BASE_LOG_KEY_H

#include "base/arena.h"

/* Lives in the arena, but must be released before it. NULL if memory runs out. */
struct log_key_cache *log_key_cache_new(struct arena *arena);
void log_key_cache_release(struct log_key_cache *cache);

#endif
