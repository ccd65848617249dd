cli_sources += src/cli/demo.c \
	src/cli/demo/certs.h \
	src/cli/demo/child.c src/cli/demo/child.h \
	src/cli/demo/story.c src/cli/demo/story.h

# The demo carries certs/ within it, so that it works wherever the command does.
nodist_vitrine_SOURCES = demo_certs.c
CLEANFILES += demo_certs.c
demo_certs.c: certs/mkpki certs/profiles.cnf
	$(AM_V_GEN)embed() { echo "const unsigned char $$1[] = {"; \
	  od -An -v -tu1 "$$2" | sed 's/[0-9][0-9]*/&,/g'; echo '0};'; }; \
	{ echo '#include "cli/demo/certs.h"'; embed demo_mkpki $(srcdir)/certs/mkpki; \
	  embed demo_profiles $(srcdir)/certs/profiles.cnf; } > $@.tmp && mv $@.tmp $@
