# The trees on disk, which the key transparency log shares.
tool_sources += \
	src/log/tiles/stored_tree.c src/log/tiles/stored_tree.h \
	src/log/tiles/tile_audit.c \
	src/log/tiles/tile_cache.c src/log/tiles/tile_cache.h \
	src/log/tiles/tile_edit.c \
	src/log/tiles/tile_node.c src/log/tiles/tile_node.h \
	src/log/tiles/tile_save.c \
	src/log/tiles/tile_tree.h \
	src/log/tiles/tile_walk.c \
	src/log/tiles/walk_result.h

# The main draft's log.
tool_sources += \
	src/log/chains.c src/log/chains.h \
	src/log/domain.c src/log/domain.h \
	src/log/entries.c src/log/entries.h \
	src/log/exclusion.c src/log/exclusion.h \
	src/log/grant.c src/log/grant.h \
	src/log/issuers.c src/log/issuers.h \
	src/log/ledger.c src/log/ledger.h \
	src/log/main_log.c src/log/main_log.h \
	src/log/purge.c src/log/purge.h \
	src/log/recompute.c src/log/recompute.h \
	src/log/revocation_check.c src/log/revocation_check.h \
	src/log/revoked.c src/log/revoked.h \
	src/log/sequencer.c src/log/sequencer.h \
	src/log/state.c src/log/state.h \
	src/log/submission.c src/log/submission.h \
	src/log/tables.c src/log/tables.h \
	src/log/tasks.c src/log/tasks.h \
	src/log/token.c src/log/token.h \
	src/log/upkeep.c src/log/upkeep.h \
	src/log/endpoints/add_chain.c \
	src/log/endpoints/add_revocation.c \
	src/log/endpoints/audit.c src/log/endpoints/audit.h \
	src/log/endpoints/endpoint.c src/log/endpoints/endpoint.h \
	src/log/endpoints/get_certificates.c \
	src/log/endpoints/get_revocations.c \
	src/log/endpoints/get_subdomains.c \
	src/log/endpoints/get_tree.c \
	src/log/endpoints/issue_token.c \
	src/log/endpoints/refresh_proof.c \
	src/log/endpoints/resolve.c \
	src/log/endpoints/steps.h

support_sources += \
	test/support/test_log.c test/support/test_log.h \
	test/support/test_log_filler.c test/support/test_log_filler.h \
	test/support/test_log_request.c test/support/test_log_request.h

unit_tests += test/unit/test_log
test_unit_test_log_SOURCES = \
	test/unit/log/auditing.c \
	test/unit/log/fixture.c test/unit/log/fixture.h \
	test/unit/log/groups.c \
	test/unit/log/main.c \
	test/unit/log/revoking.c \
	test/unit/log/storage.c \
	test/unit/log/submitting.c \
	test/unit/log/suites.h \
	test/unit/log/tiles.c

bench_scripts += test/bench/log_throughput.py
bench_helpers += test/bench/http_load test/bench/log_tool
test_bench_http_load_SOURCES = test/bench/http_load.c
test_bench_log_tool_SOURCES = test/bench/log_tool.c
benchmarks += test/bench/log_sizes
test_bench_log_sizes_SOURCES = test/bench/log_sizes.c

fuzzers += test/fuzz/log
test_fuzz_log_SOURCES = test/fuzz/log.c
test_fuzz_log_LDFLAGS = $(fuzzer_ldflags)
