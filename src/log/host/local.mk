tool_sources += \
	src/net/curl.c \
	src/net/fetch.c \
	src/net/http.c src/net/http.h \
	src/net/http_client.h \
	src/net/http_server.h

tool_sources += \
	src/log/store/driver.h \
	src/log/store/sqlite.c \
	src/log/store/store.c src/log/store/store.h \
	src/log/store/walk.c
if HAVE_LIBPQ
tool_sources += \
	src/log/store/pipeline.c src/log/store/pipeline.h \
	src/log/store/postgres.c
endif

tool_sources += \
	src/log/host/host.h \
	src/log/host/protocol.h
