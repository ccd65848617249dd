/* A genuine response to each operation, with the state that it verifies against, for tests that
 * damage responses. Every byte of each is bound by the log's signature. */
#ifndef VITRINE_TEST_SUPPORT_KT_SAMPLES_H
#define VITRINE_TEST_SUPPORT_KT_SAMPLES_H

#include "support/kt_world.h"

enum {
  KT_SAMPLES = 7
};

struct kt_sample {
  struct kt_request request;
  struct span response;
  struct kt_view view;
  struct span label; /* in its stored form */
  uint64_t now;
};

/* Gives a new world a short history. The samples live in the arena. */
void kt_samples_make(struct kt_world *world, struct arena *arena,
                     struct kt_sample samples[KT_SAMPLES]);

/* Decodes and verifies `response` in place of the sample's own. */
enum status kt_sample_verify(const struct kt_config *config, const struct kt_sample *sample,
                             struct span response);

/* The verification that goes with the exchange's operation. */
enum status kt_verify_any(const struct kt_exchange *exchange, struct kt_view *view,
                          struct kt_label *label, struct error *err);

#endif
