plugin_sources += \
	ossl-ext/ca_bundle.c ossl-ext/ca_bundle.h \
	ossl-ext/client_hello.c ossl-ext/client_hello.h \
	ossl-ext/config_file.c ossl-ext/config_file.h \
	ossl-ext/connection.c ossl-ext/connection.h \
	ossl-ext/context.c ossl-ext/context.h \
	ossl-ext/ct_client.c ossl-ext/ct_client.h \
	ossl-ext/ct_extension.c ossl-ext/ct_extension.h \
	ossl-ext/ct_setup.c ossl-ext/ct_setup.h \
	ossl-ext/dispatch.c ossl-ext/dispatch.h \
	ossl-ext/ech.c ossl-ext/ech.h \
	ossl-ext/error_guard.h \
	ossl-ext/extension.c ossl-ext/extension.h \
	ossl-ext/instance.c ossl-ext/instance.h \
	ossl-ext/issuers.c ossl-ext/issuers.h \
	ossl-ext/kdf.c ossl-ext/kdf.h \
	ossl-ext/key_schedule.c ossl-ext/key_schedule.h \
	ossl-ext/library.c ossl-ext/library.h \
	ossl-ext/message.c ossl-ext/message.h \
	ossl-ext/outcome.c ossl-ext/outcome.h \
	ossl-ext/outgoing_chain.c ossl-ext/outgoing_chain.h \
	ossl-ext/peer.c ossl-ext/peer.h \
	ossl-ext/policy.c ossl-ext/policy.h \
	ossl-ext/prover.c ossl-ext/prover.h \
	ossl-ext/provider.c ossl-ext/provider.h \
	ossl-ext/psk_offer.c ossl-ext/psk_offer.h \
	ossl-ext/psk_support.c ossl-ext/psk_support.h \
	ossl-ext/scope.c ossl-ext/scope.h \
	ossl-ext/server_session.c ossl-ext/server_session.h \
	ossl-ext/session.c ossl-ext/session.h \
	ossl-ext/session_hook.c ossl-ext/session_hook.h \
	ossl-ext/session_stamp.c ossl-ext/session_stamp.h \
	ossl-ext/session_time.h \
	ossl-ext/settings.c ossl-ext/settings.h \
	ossl-ext/side_table.c ossl-ext/side_table.h \
	ossl-ext/standard_error.c ossl-ext/standard_error.h \
	ossl-ext/verifier.c ossl-ext/verifier.h \
	ossl-ext/verify.c ossl-ext/verify.h

# The provider and the library leave hooks in OpenSSL's objects, so neither may be unloaded.
shared_flags = $(AM_LDFLAGS) -Wl,-z,nodelete

modules_LTLIBRARIES = vitrine.la
vitrine_la_SOURCES = ossl-ext/module.c ossl-ext/sqlite_loader.c ossl-ext/sqlite_loader.h
vitrine_la_LIBADD = libplugin.la libcore.la $(CORE_LIBS:-lsqlite3=) -ldl
vitrine_la_LDFLAGS = $(shared_flags) -module -avoid-version \
	-Wl,--version-script=$(srcdir)/ossl-ext/vitrine.map
EXTRA_vitrine_la_DEPENDENCIES = ossl-ext/vitrine.map

lib_LTLIBRARIES = libvitrine.la
libvitrine_la_SOURCES =
libvitrine_la_LIBADD = libplugin.la libcore.la $(CORE_LIBS)
libvitrine_la_LDFLAGS = $(shared_flags) -version-info 2:0:1 \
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
