/* A temporary directory for a test program, a benchmark or a fuzzer. */
#ifndef VITRINE_TEST_SUPPORT_SCRATCH_H
#define VITRINE_TEST_SUPPORT_SCRATCH_H

/* The same one each time. It is removed, with its contents, when the program exits. */
const char *scratch_until_exit(void);

#endif
