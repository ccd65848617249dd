# Tests, test helpers, fuzzers and benchmarks link LDADD unless they set their own.
support_sources += test/support/random.c test/support/random.h \
	test/support/runner.c test/support/runner.h \
	test/support/vectors.c test/support/vectors.h \
	test/bench/report.c test/bench/report.h

check_LIBRARIES = libsupport.a
libsupport_a_SOURCES = $(support_sources)
LDADD = libsupport.a $(product_libs) $(system_libs) $(CHECK_LIBS)

EXTRA_PROGRAMS = $(benchmarks) $(fuzzers)
CLEANFILES += $(EXTRA_PROGRAMS)

if HAVE_CHECK
check_PROGRAMS = $(unit_tests) $(test_helpers)
TESTS = $(unit_tests)
endif
AM_TESTS_ENVIRONMENT = export VITRINE_SOURCE='$(abs_srcdir)';
