/* The queue between threads, on a mutex and a condition variable. */
#include "net/queue.h"

#include <time.h>

void queue_init(struct queue *queue) {
  *queue = (struct queue){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
}

void queue_destroy(struct queue *queue) {
  pthread_cond_destroy(&queue->changed);
  pthread_mutex_destroy(&queue->lock);
}

bool queue_push(struct queue *queue, struct queue_link *item) {
  item->next = NULL;
  pthread_mutex_lock(&queue->lock);
  bool was_empty = queue->first == NULL;
  *(was_empty ? &queue->first : &queue->last->next) = item;
  queue->last = item;
  pthread_mutex_unlock(&queue->lock);
  pthread_cond_signal(&queue->changed);
  return was_empty;
}

static void wait_for_change(struct queue *queue, uint64_t wait_ms) {
  if (wait_ms == QUEUE_FOREVER) {
    pthread_cond_wait(&queue->changed, &queue->lock);
    return;
  }
  struct timespec until;
  clock_gettime(CLOCK_MONOTONIC, &until);
  long nanoseconds = until.tv_nsec + (long)(wait_ms % 1000) * 1000000;
  until.tv_sec += (time_t)(wait_ms / 1000) + nanoseconds / 1000000000;
  until.tv_nsec = nanoseconds % 1000000000;
  pthread_cond_clockwait(&queue->changed, &queue->lock, CLOCK_MONOTONIC, &until);
}

bool queue_take(struct queue *queue, size_t most, uint64_t wait_ms, struct queue_link **items) {
  pthread_mutex_lock(&queue->lock);
  if (queue->first == NULL && !queue->closed && wait_ms > 0) {
    wait_for_change(queue, wait_ms);
  }
  bool open = queue->first != NULL || !queue->closed;
  struct queue_link **end = items;
  for (; most > 0 && queue->first != NULL; most--) {
    *end = queue->first;
    end = &queue->first->next;
    queue->first = *end;
  }
  *end = NULL;
  pthread_mutex_unlock(&queue->lock);
  return open;
}

void queue_close(struct queue *queue) {
  pthread_mutex_lock(&queue->lock);
  queue->closed = true;
  pthread_cond_broadcast(&queue->changed);
  pthread_mutex_unlock(&queue->lock);
}
