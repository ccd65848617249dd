# Tests, test helpers, fuzzers and benchmarks link LDADD unless they set their own.
support_sources += test/support/random.c test/support/random.h \
	test/support/runner.c test/support/runner.h \
	test/support/scratch.c test/support/scratch.h \
	test/support/vectors.c test/support/vectors.h \
	test/bench/report.c test/bench/report.h

check_LIBRARIES = libsupport.a
libsupport_a_SOURCES = $(support_sources)
LDADD = libsupport.a $(product_libs) $(system_libs) $(CHECK_LIBS)

check_LTLIBRARIES = test/helpers/asan_shim.la
test_helpers_asan_shim_la_LDFLAGS = $(AM_LDFLAGS) -module -avoid-version -rpath $(libdir)

EXTRA_PROGRAMS = $(benchmarks) $(bench_helpers) $(fuzzers)
CLEANFILES += $(EXTRA_PROGRAMS)

if HAVE_CHECK
check_PROGRAMS = $(unit_tests) $(test_helpers)
TESTS = $(unit_tests)
endif
AM_TESTS_ENVIRONMENT = export VITRINE_SOURCE='$(abs_srcdir)';
EXTRA_DIST += test/integration test/fuzz/fuzz.h test/fuzz/run test/fuzz/seeds test/bench

# `all` runs a make of its own, which would race with any other prerequisite for the same objects.
# So the targets below build what else they need afterwards.

# Unit tests run under `make check`. These drive Debian's programs, so they have their own target.
PYTHON = /usr/bin/python3
script_environment = VITRINE_SOURCE='$(abs_srcdir)' VITRINE_BUILD='$(abs_builddir)' \
	PYTHONDONTWRITEBYTECODE=1
check-integration: all
	$(MAKE) $(AM_MAKEFLAGS) $(check_LTLIBRARIES) $(test_helpers)
	$(script_environment) $(PYTHON) -m pytest -q -rs -p no:cacheprovider -n 4 --dist loadfile \
		$(PYTEST_FLAGS) $(srcdir)/test/integration

# The test cases named "threads", for a build with ThreadSanitizer.
threaded_tests = test/unit/test_client test/unit/test_pki test/unit/test_plugin_threads \
	test/unit/test_staple
check-threads: all
	$(MAKE) $(AM_MAKEFLAGS) $(threaded_tests)
	@set -e; for program in $(threaded_tests); do \
		$(script_environment) CK_RUN_CASE=threads ./$$program; \
	done

fuzzer_ldflags = $(AM_LDFLAGS) -fsanitize=fuzzer
FUZZ_SECONDS = 600
if FUZZING
fuzz: $(fuzzers)
	$(script_environment) $(srcdir)/test/fuzz/run $(FUZZ_SECONDS) $(fuzzers)
else
fuzz:
	@echo 'Configure with CC=clang --enable-fuzzing first.'; exit 1
endif

# `benchmarks` are programs that print rows, `bench_scripts` are scripts that do, and
# `bench_helpers` are programs that those scripts drive.
bench: all
	$(MAKE) $(AM_MAKEFLAGS) $(benchmarks) $(bench_helpers) $(test_helpers)
	@set -e; for program in $(benchmarks); do $(script_environment) ./$$program; done; \
	for script in $(bench_scripts); do \
		$(script_environment) PYTHONPATH='$(abs_srcdir)/test/integration' \
			$(PYTHON) $(srcdir)/$$script; \
	done

.PHONY: bench check-integration check-threads fuzz
