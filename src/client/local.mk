core_sources += \
	src/client/advertise.c src/client/advertise.h \
	src/client/client.c src/client/client.h \
	src/client/commit.c src/client/connection.h src/client/hello.c src/client/verdict.c \
	src/client/complaint.c src/client/complaint.h \
	src/client/host_index.c src/client/host_index.h \
	src/client/knowledge.c src/client/knowledge.h \
	src/client/log_description.c src/client/log_description.h \
	src/client/log_view.c src/client/log_view.h \
	src/client/memory.c src/client/memory.h \
	src/client/record.c src/client/record.h \
	src/client/snapshot.c src/client/snapshot.h \
	src/client/store/hosts.c src/client/store/hosts.h \
	src/client/store/records.c src/client/store/records.h \
	src/client/store/reports.c src/client/store/reports.h \
	src/client/store/store.c src/client/store/store.h \
	src/client/store/views.c src/client/store/views.h \
	src/client/view_set.c src/client/view_set.h
tool_sources += \
	src/client/evidence/evidence.c src/client/evidence/evidence.h src/client/evidence/head.c \
	src/client/evidence/kinds.h src/client/evidence/record.c src/client/evidence/views.c \
	src/client/inventory.c src/client/inventory.h \
	src/client/outbox.c src/client/outbox.h \
	src/client/report.c src/client/report.h \
	src/client/resolve/pass.h src/client/resolve/records.c src/client/resolve/resolve.c \
	src/client/resolve/resolve.h src/client/resolve/views.c
cli_sources += \
	src/cli/client_files.c src/cli/client_files.h \
	src/cli/report.c src/cli/report_verify.c src/cli/report_verify.h \
	src/cli/resolve.c src/cli/state.c

support_sources += \
	test/support/faulty_log.c test/support/faulty_log.h test/support/faulty_log_endpoints.c \
	test/support/faulty_server.c test/support/faulty_server.h test/support/must.h
test_helpers += test/support/faulty_site
test_support_faulty_site_SOURCES = test/support/faulty_site.c
test_support_faulty_site_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=staple_respond

unit_tests += test/unit/test_client
test_unit_test_client_SOURCES = \
	test/unit/client/advertise.c \
	test/unit/client/forks.c \
	test/unit/client/main.c \
	test/unit/client/reports.c \
	test/unit/client/resolve.c \
	test/unit/client/snapshots.c \
	test/unit/client/storage.c \
	test/unit/client/suites.h \
	test/unit/client/world.c test/unit/client/world.h

fuzzers += test/fuzz/client
test_fuzz_client_SOURCES = test/fuzz/client.c
test_fuzz_client_LDFLAGS = $(fuzzer_ldflags)
