core_sources += \
	src/ct/entry.c src/ct/entry.h \
	src/ct/head.c src/ct/head.h \
	src/ct/item.c src/ct/item.h \
	src/ct/logs.c src/ct/logs.h \
	src/ct/merkle.c src/ct/merkle.h \
	src/ct/precert.c src/ct/precert.h \
	src/ct/sct.c src/ct/sct.h \
	src/ct/tbs.c src/ct/tbs.h \
	src/ct/tls/evidence.c src/ct/tls/evidence.h \
	src/ct/tls/staple_cache.c src/ct/tls/staple_cache.h \
	src/ct/tls/staple_file.c src/ct/tls/staple_file.h \
	src/ct/tls/v1_validator.c src/ct/tls/v1_validator.h

tool_sources += \
	src/ct/chunk.h \
	src/ct/json.c src/ct/json.h \
	src/ct/client/describe.c src/ct/client/describe.h \
	src/ct/client/log_file.c src/ct/client/log_file.h \
	src/ct/client/prover.c src/ct/client/prover.h \
	src/ct/client/range.c src/ct/client/range.h \
	src/ct/client/remote.c src/ct/client/remote.h \
	src/ct/client/sct_files.c src/ct/client/sct_files.h \
	src/ct/client/stapler.c src/ct/client/stapler.h \
	src/ct/client/subject.c src/ct/client/subject.h \
	src/ct/dns/address.c src/ct/dns/address.h \
	src/ct/dns/records.c src/ct/dns/records.h \
	src/ct/dns/resolver.c src/ct/dns/resolver.h \
	src/ct/dns/server.c src/ct/dns/server.h \
	src/ct/dns/zone.c src/ct/dns/zone.h \
	src/ct/log/admission.c src/ct/log/admission.h \
	src/ct/log/chunks.c \
	src/ct/log/lifecycle.c \
	src/ct/log/protocol.h \
	src/ct/log/sequencer.c src/ct/log/sequencer.h \
	src/ct/log/service.c src/ct/log/service.h \
	src/ct/log/tables.c src/ct/log/tables.h \
	src/ct/log/v1.c \
	src/ct/log/v2.c \
	src/ct/log/verify.c \
	src/ct/watch/auditor.c src/ct/watch/auditor.h \
	src/ct/watch/gossip.c src/ct/watch/gossip.h \
	src/ct/watch/inspector.c src/ct/watch/inspector.h \
	src/ct/watch/monitor.c src/ct/watch/monitor.h \
	src/ct/watch/report.c src/ct/watch/report.h \
	src/ct/watch/state.c src/ct/watch/state.h \
	src/ct/watch/watch.c src/ct/watch/watch.h \
	src/ct/watch/watch_list.c src/ct/watch/watch_list.h

cli_sources += \
	src/cli/ct/audit.c \
	src/cli/ct/ct.c src/cli/ct/ct.h \
	src/cli/ct/dns.c \
	src/cli/ct/freeze.c \
	src/cli/ct/gossip.c \
	src/cli/ct/monitor.c \
	src/cli/ct/rounds.c src/cli/ct/rounds.h \
	src/cli/ct/submit.c \
	src/cli/ct/verify.c

unit_tests += test/unit/test_ct
test_unit_test_ct_SOURCES = \
	test/unit/ct/certificates.c \
	test/unit/ct/formats.c \
	test/unit/ct/log.c \
	test/unit/ct/main.c \
	test/unit/ct/merkle.c \
	test/unit/ct/suites.h

plugin_sources += ossl-ext/ct_client.c ossl-ext/ct_tls.c ossl-ext/ct_tls.h

fuzzers += test/fuzz/ct
test_fuzz_ct_SOURCES = test/fuzz/ct.c
test_fuzz_ct_LDFLAGS = $(fuzzer_ldflags)

bench_helpers += test/bench/ct_tool
test_bench_ct_tool_SOURCES = test/bench/ct_tool.c
bench_scripts += test/bench/ct_throughput.py
