/* The suites of src/tree. */
#ifndef VITRINE_TEST_UNIT_TREE_SUITES_H
#define VITRINE_TEST_UNIT_TREE_SUITES_H

#include "support/runner.h"

Suite *log_tree_suite(void);
Suite *prefix_tree_suite(void);
Suite *search_tree_suite(void);

#endif
