ACLOCAL_AMFLAGS = -I m4
ARFLAGS = cr

# Each folder's local.mk appends to these lists.
#   core_sources     run inside other people's processes: OpenSSL and SQLite only
#   plugin_sources   the OpenSSL glue, shared by the provider and the library
#   tool_sources     the rest of the product, linked into the command alone
core_sources =
plugin_sources =
tool_sources =
cli_sources =
support_sources =
unit_tests =
test_helpers =
fuzzers =
benchmarks =
bench_helpers =
bench_scripts =
lib_LTLIBRARIES =
BUILT_SOURCES =
CLEANFILES =
dist_man_MANS =
EXTRA_DIST = LICENSE README.md vectors/profile.json

AM_CPPFLAGS = -D_GNU_SOURCE -include $(top_builddir)/build_config.h \
	-DVITRINE_MODULES_DIR='"$(modulesdir)"' \
	-I$(srcdir)/include -I$(srcdir)/src -I$(srcdir)/test -I$(srcdir) \
	$(CORE_CFLAGS) $(TOOL_CFLAGS) $(LIBPQ_CFLAGS) $(CHECK_CFLAGS)
AM_CFLAGS = $(VITRINE_CFLAGS)
AM_LDFLAGS = $(VITRINE_LDFLAGS)

noinst_LTLIBRARIES = libcore.la libplugin.la
libcore_la_SOURCES = $(core_sources)
libplugin_la_SOURCES = $(plugin_sources)
noinst_LIBRARIES = libtools.a
libtools_a_SOURCES = $(tool_sources)
product_libs = libtools.a libplugin.la libcore.la
system_libs = $(TOOL_LIBS) $(LIBPQ_LIBS) $(CORE_LIBS) -lm

bin_PROGRAMS = vitrine
vitrine_SOURCES = $(cli_sources)
vitrine_LDADD = $(product_libs) $(system_libs)
vitrine_DEPENDENCIES = $(product_libs)

include src/base/local.mk
include src/tree/local.mk
include src/proof/local.mk
include src/client/local.mk
include src/staple/local.mk
include src/log/host/local.mk
include src/log/local.mk
include src/monitor/local.mk
include src/ct/local.mk
include src/kt/local.mk
include src/cli/local.mk
include ossl-ext/local.mk
include packaging/local.mk
include test/local.mk

# For clang-tidy.
print-cppflags:
	@echo $(AM_CPPFLAGS)
.PHONY: print-cppflags
