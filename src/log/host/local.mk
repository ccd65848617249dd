tool_sources += \
	src/log/host/host.h \
	src/log/host/protocol.h \
	src/log/store/store.h \
	src/net/http.h \
	src/net/http_client.h \
	src/net/http_server.h
