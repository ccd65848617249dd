core_sources += \
	src/proof/compose.c src/proof/compose.h \
	src/proof/evidence.h \
	src/proof/evidence_codec.c \
	src/proof/evidence_learn.c \
	src/proof/evidence_merge.c \
	src/proof/evidence_order.h \
	src/proof/evidence_prune.c \
	src/proof/evidence_query.c \
	src/proof/known_head.c src/proof/known_head.h \
	src/proof/layout.c src/proof/layout.h \
	src/proof/lookup.c src/proof/lookup.h \
	src/proof/messages/add_chain.c src/proof/messages/add_chain.h \
	src/proof/messages/challenge.c src/proof/messages/challenge.h \
	src/proof/messages/combined_proof.c src/proof/messages/combined_proof.h \
	src/proof/messages/domain_certificates.c src/proof/messages/domain_certificates.h \
	src/proof/messages/get_certificates.c src/proof/messages/get_certificates.h \
	src/proof/messages/get_subdomains.c src/proof/messages/get_subdomains.h \
	src/proof/messages/get_tree.c src/proof/messages/get_tree.h \
	src/proof/messages/hello.c src/proof/messages/hello.h \
	src/proof/messages/issue_token.c src/proof/messages/issue_token.h \
	src/proof/messages/refresh_proof.c src/proof/messages/refresh_proof.h \
	src/proof/messages/resolve.c src/proof/messages/resolve.h \
	src/proof/messages/revocation.c src/proof/messages/revocation.h \
	src/proof/messages/subtree_proof.c src/proof/messages/subtree_proof.h \
	src/proof/messages/transparency_proof.c src/proof/messages/transparency_proof.h \
	src/proof/messages/tree_head.c src/proof/messages/tree_head.h \
	src/proof/reference.c src/proof/reference.h \
	src/proof/verify.c src/proof/verify.h \
	src/proof/view.c src/proof/view.h

support_sources += test/support/proof_vectors.c test/support/proof_vectors.h
unit_tests += test/unit/test_proof
test_unit_test_proof_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=malloc
test_unit_test_proof_SOURCES = \
	test/unit/proof/allocation.c \
	test/unit/proof/handshake_vectors.c \
	test/unit/proof/main.c \
	test/unit/proof/messages.c \
	test/unit/proof/suites.h

fuzzers += test/fuzz/messages test/fuzz/verifier
test_fuzz_messages_SOURCES = test/fuzz/messages.c
test_fuzz_messages_LDFLAGS = $(fuzzer_ldflags)
test_fuzz_verifier_SOURCES = test/fuzz/verifier.c
test_fuzz_verifier_LDFLAGS = $(fuzzer_ldflags)

benchmarks += test/bench/proof_size
test_bench_proof_size_SOURCES = test/bench/proof_size.c
