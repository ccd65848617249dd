tool_sources += \
	src/net/curl.c \
	src/net/fetch.c \
	src/net/http.c src/net/http.h \
	src/net/http_client.h \
	src/net/http_server.h \
	src/net/metrics.c src/net/metrics.h \
	src/net/queue.c src/net/queue.h \
	src/net/server/connection.c \
	src/net/server/exchange.c \
	src/net/server/head.c src/net/server/head.h \
	src/net/server/internal.h \
	src/net/server/peers.c src/net/server/peers.h \
	src/net/server/screen.c \
	src/net/server/server.c \
	src/net/server/socket.c src/net/server/socket.h \
	src/net/server/stats.c src/net/server/stats.h

tool_sources += \
	src/log/store/driver.h \
	src/log/store/sqlite.c \
	src/log/store/store.c src/log/store/store.h \
	src/log/store/walk.c
if HAVE_LIBPQ
tool_sources += \
	src/log/store/pipeline.c src/log/store/pipeline.h \
	src/log/store/postgres.c
endif

tool_sources += \
	src/log/host/backup.c \
	src/log/host/directory.c src/log/host/directory.h \
	src/log/host/host.c src/log/host/host.h \
	src/log/host/init.c \
	src/log/host/internal.h \
	src/log/host/job.c \
	src/log/host/progress.c src/log/host/progress.h \
	src/log/host/protocol.h \
	src/log/host/serve.c src/log/host/serve.h \
	src/log/host/settings.c src/log/host/settings.h \
	src/log/host/transaction.c \
	src/log/host/transport.c \
	src/log/host/witness.c src/log/host/witness.h \
	src/log/host/writer.c src/log/host/writer.h

cli_sources += \
	src/cli/log.c src/cli/log.h \
	src/cli/log_backup.c \
	src/cli/log_init.c \
	src/cli/log_serve.c \
	src/cli/log_verify.c

unit_tests += test/unit/test_host
test_unit_test_host_SOURCES = test/unit/host/main.c test/unit/host/suites.h \
	test/unit/host/client.c \
	test/unit/host/counter.c test/unit/host/counter.h \
	test/unit/host/host.c \
	test/unit/host/request.c \
	test/unit/host/store.c

test_helpers += test/helpers/mint_requests
test_helpers_mint_requests_SOURCES = test/helpers/mint_requests.c

fuzzers += test/fuzz/http
test_fuzz_http_SOURCES = test/fuzz/http.c
test_fuzz_http_LDFLAGS = $(fuzzer_ldflags)
