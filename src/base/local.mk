core_sources += \
	src/base/arena.c src/base/arena.h \
	src/base/certificate.c src/base/certificate.h \
	src/base/chain_order.c src/base/chain_order.h \
	src/base/clock.c src/base/clock.h \
	src/base/config.c src/base/config.h \
	src/base/database.c src/base/database.h \
	src/base/encoding.c src/base/encoding.h \
	src/base/envelope.c src/base/envelope.h \
	src/base/file.c src/base/file.h \
	src/base/file_cache.c src/base/file_cache.h \
	src/base/file_stamp.h \
	src/base/hash.c src/base/hash.h \
	src/base/hash_cache.c src/base/hash_cache.h \
	src/base/identities.c src/base/identities.h \
	src/base/log_key.c src/base/log_key.h \
	src/base/log_list.c src/base/log_list.h \
	src/base/log_section.c src/base/log_section.h \
	src/base/log_url.h \
	src/base/macros.h \
	src/base/name.c src/base/name.h \
	src/base/process_lock.c src/base/process_lock.h \
	src/base/program.c src/base/program.h \
	src/base/reader.c \
	src/base/signal_guard.c src/base/signal_guard.h \
	src/base/signature.c src/base/signature.h \
	src/base/span.h \
	src/base/sqlite_lease.c src/base/sqlite_lease.h \
	src/base/status.c src/base/status.h \
	src/base/text.c src/base/text.h \
	src/base/uri.c src/base/uri.h \
	src/base/wire.h \
	src/base/writer.c
EXTRA_DIST += src/base/status
