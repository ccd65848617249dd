unit_tests += test/unit/test_client
test_unit_test_client_SOURCES = \
	test/unit/client/advertise.c \
	test/unit/client/cache_file.c \
	test/unit/client/forks.c \
	test/unit/client/main.c \
	test/unit/client/reports.c \
	test/unit/client/resolve.c \
	test/unit/client/server_role.c \
	test/unit/client/snapshots.c \
	test/unit/client/storage.c \
	test/unit/client/suites.h \
	test/unit/client/world.c test/unit/client/world.h
