/* The suites of src/kt, and what several of them use. */
#ifndef VITRINE_TEST_UNIT_KT_SUITES_H
#define VITRINE_TEST_UNIT_KT_SUITES_H

#include "support/kt_world.h"
#include "support/vectors.h"

Suite *vrf_suite(void);
Suite *message_vectors_suite(void);
Suite *walk_suite(void);
Suite *response_vectors_suite(void);
Suite *log_suite(void);
Suite *client_suite(void);
Suite *lying_suite(void);
Suite *history_suite(void);

/* A Configuration from a vector's input. What that leaves out is as in the other vectors. */
struct vector_config {
  struct log_list logs;
  struct kt_config config;
};
void vector_config_load(const json_t *input, struct vector_config *loaded);
void vector_config_free(struct vector_config *loaded);

/* 0 if the member is absent. */
uint64_t vector_int_or_zero(const json_t *value, const char *name);
/* The request that a vector's input describes. */
struct kt_request vector_request(enum kt_operation operation, const json_t *input,
                                 struct arena *arena);
/* Asserts that the writer holds the hex member, and frees it. */
void assert_written(struct writer *w, const json_t *value, const char *name);

/* Runs `check` on the input and the expectation of each case of a file. */
typedef void vector_check_fn(const char *name, const json_t *input, const json_t *expect,
                             struct arena *arena);
void for_each_vector(const char *file, vector_check_fn *check);

/* A world in the test's scratch directory, and its users' commands with strings. */
struct kt_world *new_world(struct kt_world_options options);
enum status try_update(const struct kt_client *user, const char *label, const char *value);
enum status try_monitor(const struct kt_client *user);
/* A negative `version` is the greatest. On success, asserts that `expected` is the value. */
enum status try_search(const struct kt_client *user, const char *label, int64_t version,
                       const char *expected);
void forge(struct kt_world *world, const char *label, const char *value);
size_t count_findings(struct database *db, const char *kind);
/* Of every view and label. */
struct hash state_digest(const struct kt_client *user);

#endif
