# What runs inside a TLS server.
core_sources += \
	src/staple/chain_id.c src/staple/chain_id.h \
	src/staple/envelope.c src/staple/envelope.h \
	src/staple/responder.h \
	src/staple/token.c src/staple/token.h \
	src/staple/token_key.c src/staple/token_key.h
