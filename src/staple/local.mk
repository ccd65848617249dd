# What runs inside a TLS server.
core_sources += \
	src/staple/chain_id.c src/staple/chain_id.h \
	src/staple/choice.c src/staple/choice.h \
	src/staple/file_stamp.h \
	src/staple/proof_cache.c src/staple/proof_cache.h \
	src/staple/responder.c src/staple/responder.h \
	src/staple/shelf.c src/staple/shelf.h \
	src/staple/staple.c src/staple/staple_file.c src/staple/staple.h \
	src/staple/token.c src/staple/token.h \
	src/staple/token_key.c src/staple/token_key.h

# The stapler.
tool_sources += \
	src/staple/contact.c src/staple/contact.h \
	src/staple/describe_proof.c src/staple/describe_staple.c src/staple/describe.h \
	src/staple/directory.c src/staple/directory.h \
	src/staple/failover.c \
	src/staple/log_client.c src/staple/log_client.h \
	src/staple/offer.c src/staple/offer.h \
	src/staple/promise.c src/staple/promise.h \
	src/staple/relatives.c src/staple/relatives.h \
	src/staple/roster.c src/staple/roster.h \
	src/staple/schedule.c src/staple/schedule.h \
	src/staple/stapler.c src/staple/stapler.h src/staple/stapler_private.h

cli_sources += src/cli/inspect.c src/cli/staple.c
include src/cli/demo/local.mk

unit_tests += test/unit/test_staple
test_unit_test_staple_SOURCES = test/unit/staple/main.c test/unit/staple/suites.h \
	test/unit/staple/failover.c test/unit/staple/files.c test/unit/staple/history.c \
	test/unit/staple/renewal.c test/unit/staple/responder.c test/unit/staple/token.c \
	test/unit/staple/world.c test/unit/staple/world.h

fuzzers += test/fuzz/staple
test_fuzz_staple_SOURCES = test/fuzz/staple.c
test_fuzz_staple_LDFLAGS = $(fuzzer_ldflags)

benchmarks += test/bench/responder
test_bench_responder_SOURCES = test/bench/responder.c
