/* A temporary directory for benchmarks and fuzzers, which have no test runner to make one. */
#ifndef VITRINE_TEST_SUPPORT_SCRATCH_H
#define VITRINE_TEST_SUPPORT_SCRATCH_H

/* The same one each time. It is removed, with its contents, when the program exits. */
const char *scratch_until_exit(void);

#endif
