core_sources += \
	src/tree/log_tree.c src/tree/log_walk.c src/tree/log_tree.h \
	src/tree/partial_log.c src/tree/partial_log.h \
	src/tree/partial_prefix.c src/tree/partial_prefix.h \
	src/tree/prefix_proof.c src/tree/prefix_walk.c src/tree/prefix_tree.h \
	src/tree/search_tree.c src/tree/search_tree.h

unit_tests += test/unit/test_tree
test_unit_test_tree_SOURCES = \
	test/unit/tree/log_tree.c \
	test/unit/tree/main.c \
	test/unit/tree/prefix_tree.c \
	test/unit/tree/search_tree.c \
	test/unit/tree/suites.h
