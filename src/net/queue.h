/* A first-in, first-out queue between threads. Its items carry their own links. */
#ifndef VITRINE_NET_QUEUE_H
#define VITRINE_NET_QUEUE_H

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Make it an item's first member. */
struct queue_link {
  struct queue_link *next;
};

struct queue {
  pthread_mutex_t lock;
  pthread_cond_t changed;
  struct queue_link *first;
  struct queue_link *last;
  bool closed;
};

#define QUEUE_FOREVER UINT64_MAX

void queue_init(struct queue *queue);
void queue_destroy(struct queue *queue);

/* Returns whether the queue was empty. */
bool queue_push(struct queue *queue, struct queue_link *item);
/* Takes up to `most` items as a list, waiting up to `wait_ms` for the first. It may return early
 * with none. False means that the queue is closed and empty. */
bool queue_take(struct queue *queue, size_t most, uint64_t wait_ms, struct queue_link **items);
/* Ends all waiting. Items can still be pushed and taken. */
void queue_close(struct queue *queue);

#endif
