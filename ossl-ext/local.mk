plugin_sources += \
	ossl-ext/client_side.c ossl-ext/client_side.h \
	ossl-ext/config_file.c ossl-ext/config_file.h \
	ossl-ext/connection.c ossl-ext/connection.h \
	ossl-ext/engine.c ossl-ext/engine.h \
	ossl-ext/extension.c ossl-ext/extension.h \
	ossl-ext/instance.c ossl-ext/instance.h \
	ossl-ext/kdf.c ossl-ext/kdf.h \
	ossl-ext/key_schedule.c ossl-ext/key_schedule.h \
	ossl-ext/library.c ossl-ext/library.h \
	ossl-ext/outcome.c ossl-ext/outcome.h \
	ossl-ext/outgoing_chain.c ossl-ext/outgoing_chain.h \
	ossl-ext/peer.c ossl-ext/peer.h \
	ossl-ext/provider.c ossl-ext/provider.h \
	ossl-ext/server_side.c ossl-ext/server_side.h \
	ossl-ext/session.c ossl-ext/session.h \
	ossl-ext/settings.c ossl-ext/settings.h \
	ossl-ext/shield.h \
	ossl-ext/verify.c ossl-ext/verify.h
tool_sources += \
	ossl-ext/doctor.c ossl-ext/doctor.h ossl-ext/doctor_staples.c \
	ossl-ext/overlay.c ossl-ext/overlay.h \
	ossl-ext/probe.c ossl-ext/probe.h
cli_sources += src/cli/check.c src/cli/directives.c src/cli/directives.h \
	src/cli/doctor.c src/cli/exec.c

# The provider and the library leave hooks in OpenSSL's objects, so neither may be unloaded.
shared_flags = $(AM_LDFLAGS) -Wl,-z,nodelete

modules_LTLIBRARIES = vitrine.la
vitrine_la_SOURCES = ossl-ext/module.c
vitrine_la_LIBADD = libplugin.la libcore.la $(CORE_LIBS) -ldl
vitrine_la_LDFLAGS = $(shared_flags) -module -avoid-version \
	-Wl,--version-script=$(srcdir)/ossl-ext/vitrine.map
EXTRA_vitrine_la_DEPENDENCIES = ossl-ext/vitrine.map

lib_LTLIBRARIES += libvitrine.la
libvitrine_la_SOURCES =
libvitrine_la_LIBADD = libplugin.la libcore.la $(CORE_LIBS)
libvitrine_la_LDFLAGS = $(shared_flags) -version-info 1:0:0 \
	-Wl,--version-script=$(srcdir)/ossl-ext/libvitrine.map
EXTRA_libvitrine_la_DEPENDENCIES = ossl-ext/libvitrine.map
pkginclude_HEADERS = include/vitrine/vitrine.h

pkgconfig_DATA = vitrine.pc
CLEANFILES += vitrine.pc
vitrine.pc: ossl-ext/vitrine.pc.in Makefile
	$(AM_V_GEN)sed -e 's|@prefix[@]|$(prefix)|' -e 's|@libdir[@]|$(libdir)|' \
		-e 's|@includedir[@]|$(includedir)|' -e 's|@modulesdir[@]|$(modulesdir)|' \
		-e 's|@VERSION[@]|$(VERSION)|' $(srcdir)/ossl-ext/vitrine.pc.in > $@

EXTRA_DIST += ossl-ext/libvitrine.map ossl-ext/vitrine.map ossl-ext/vitrine.pc.in

test_helpers += examples/client examples/server
examples_client_LDADD = libvitrine.la $(CORE_LIBS)
examples_client_LDFLAGS = $(AM_LDFLAGS) -no-install
examples_server_LDADD = libvitrine.la $(CORE_LIBS)
examples_server_LDFLAGS = $(AM_LDFLAGS) -no-install

dist_man_MANS += docs/man/libvitrine.3 docs/man/vitrine-provider.7

support_sources += test/support/test_site.c test/support/test_site.h
unit_tests += test/unit/test_plugin test/unit/test_plugin_threads
test_unit_test_plugin_SOURCES = test/unit/plugin/main.c test/unit/plugin/suites.h \
	test/unit/plugin/api.c \
	test/unit/plugin/hooks.c \
	test/unit/plugin/link.c test/unit/plugin/link.h \
	test/unit/plugin/malformed.c \
	test/unit/plugin/newer.c \
	test/unit/plugin/psk.c \
	test/unit/plugin/resumption.c \
	test/unit/plugin/settings.c
test_unit_test_plugin_threads_SOURCES = test/unit/plugin/threads.c \
	test/unit/plugin/link.c test/unit/plugin/link.h

bench_scripts += test/bench/bench_tls.py
bench_helpers += test/bench/tls_site test/bench/tls_worker
test_bench_tls_worker_LDADD = $(CORE_LIBS)
test_bench_tls_worker_DEPENDENCIES =
