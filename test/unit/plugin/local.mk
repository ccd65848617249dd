unit_tests += test/unit/test_plugin
test_unit_test_plugin_SOURCES = \
	test/unit/plugin/api.c \
	test/unit/plugin/client_sessions.c \
	test/unit/plugin/clients.c \
	test/unit/plugin/hooks.c \
	test/unit/plugin/issuers.c \
	test/unit/plugin/lenient.c \
	test/unit/plugin/link.c test/unit/plugin/link.h \
	test/unit/plugin/main.c \
	test/unit/plugin/malformed.c \
	test/unit/plugin/newer.c \
	test/unit/plugin/psk.c \
	test/unit/plugin/refusals.c \
	test/unit/plugin/resumption.c \
	test/unit/plugin/scope.c \
	test/unit/plugin/settings.c \
	test/unit/plugin/side_table.c \
	test/unit/plugin/suites.h

unit_tests += test/unit/test_plugin_threads
test_unit_test_plugin_threads_SOURCES = \
	test/unit/plugin/link.c test/unit/plugin/link.h \
	test/unit/plugin/threads.c
