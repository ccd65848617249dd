tool_sources += \
	src/pki/bundle.c src/pki/bundle.h \
	src/pki/crl.c src/pki/ocsp.c src/pki/statement_kinds.h \
	src/pki/describe.c src/pki/describe.h \
	src/pki/host_name.c src/pki/host_name.h \
	src/pki/identity.c src/pki/identity.h \
	src/pki/issuer_cache.c src/pki/issuer_cache.h \
	src/pki/leaf_signature.c src/pki/leaf_signature.h \
	src/pki/loader.c src/pki/loader.h \
	src/pki/passphrase.c src/pki/passphrase.h \
	src/pki/path_rules.c src/pki/path_rules.h \
	src/pki/pem.c src/pki/pem.h \
	src/pki/sealed.c src/pki/sealed.h \
	src/pki/statement.c src/pki/statement.h \
	src/pki/validator.c src/pki/validator.h

tool_sources += \
	src/monitor/calls.c src/monitor/calls.h \
	src/monitor/check.h src/monitor/entry.c src/monitor/judge.c src/monitor/report.c \
	src/monitor/revocations.c src/monitor/subtree.c src/monitor/token.c src/monitor/view.c \
	src/monitor/evidence.c src/monitor/evidence.h \
	src/monitor/expected.c src/monitor/expected.h \
	src/monitor/finding_certificate.c src/monitor/finding_certificate.h \
	src/monitor/findings.c src/monitor/findings.h \
	src/monitor/hook.c src/monitor/hook.h \
	src/monitor/listing.c src/monitor/listing.h \
	src/monitor/monitor.c src/monitor/monitor.h \
	src/monitor/revoke.c src/monitor/revoke.h \
	src/monitor/state.c src/monitor/state.h \
	src/monitor/watch.c src/monitor/watch.h

cli_sources += src/cli/findings.h src/cli/identity.c src/cli/identity.h \
	src/cli/monitor.c src/cli/revoke.c
support_sources += test/support/test_pki.c test/support/test_pki.h \
	test/support/test_submit.c test/support/test_submit.h

certsdir = $(pkgdatadir)/certs
dist_certs_SCRIPTS = certs/mkpki
dist_certs_DATA = certs/profiles.cnf

unit_tests += test/unit/test_pki
test_unit_test_pki_SOURCES = test/unit/pki/main.c test/unit/pki/suites.h \
	test/unit/pki/bundle.c test/unit/pki/host_name.c test/unit/pki/leaf_signature.c \
	test/unit/pki/statement.c test/unit/pki/validator.c

unit_tests += test/unit/test_monitor
test_unit_test_monitor_SOURCES = test/unit/monitor/main.c test/unit/monitor/suites.h \
	test/unit/monitor/coverage.c test/unit/monitor/findings.c \
	test/unit/monitor/fixture.c test/unit/monitor/fixture.h \
	test/unit/monitor/lies.c test/unit/monitor/real_log.c \
	test/unit/monitor/scripted_log.c test/unit/monitor/scripted_log.h

fuzzers += test/fuzz/pki
test_fuzz_pki_SOURCES = test/fuzz/pki.c
test_fuzz_pki_LDFLAGS = $(fuzzer_ldflags)

benchmarks += test/bench/monitor_bytes
test_bench_monitor_bytes_SOURCES = test/bench/monitor_bytes.c
