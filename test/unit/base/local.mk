unit_tests += test/unit/test_base
test_unit_test_base_SOURCES = \
	test/unit/base/hash_cache.c \
	test/unit/base/identities.c \
	test/unit/base/log_list.c \
	test/unit/base/main.c \
	test/unit/base/name.c \
	test/unit/base/signature.c \
	test/unit/base/storage.c \
	test/unit/base/suites.h \
	test/unit/base/text.c \
	test/unit/base/wire.c
