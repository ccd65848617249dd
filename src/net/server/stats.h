/* Counts of answers and their delays, by route. */
#ifndef VITRINE_NET_SERVER_STATS_H
#define VITRINE_NET_SERVER_STATS_H

#include "net/http_server.h"

struct http_stats;

/* NULL without memory. Release it with free(). The routes are borrowed. */
struct http_stats *http_stats_new(const struct http_route *routes, size_t count);
/* `route` is NULL for a request that has none. */
void http_stats_count(struct http_stats *stats, const struct http_route *route, int code,
                      uint64_t delay_ms);
void http_stats_write(const struct http_stats *stats, struct writer *out);

#endif
