core_sources += \
	src/client/advertise.c src/client/advertise.h \
	src/client/commit.c \
	src/client/hello.c \
	src/client/host_index.c src/client/host_index.h \
	src/client/log_description.c src/client/log_description.h \
	src/client/log_view.c src/client/log_view.h \
	src/client/misbehaviour.c src/client/misbehaviour.h \
	src/client/record.c src/client/record.h \
	src/client/snapshot.c src/client/snapshot.h \
	src/client/state.c src/client/state.h \
	src/client/store/cache_file.c src/client/store/cache_file.h \
	src/client/store/hosts.c src/client/store/hosts.h \
	src/client/store/records.c src/client/store/records.h \
	src/client/store/reports.c src/client/store/reports.h \
	src/client/store/rival_heads.c src/client/store/rival_heads.h \
	src/client/store/store.c src/client/store/store.h \
	src/client/store/views.c src/client/store/views.h \
	src/client/verdict.c \
	src/client/verification.h \
	src/client/verifier.c src/client/verifier.h \
	src/client/view_cache.c src/client/view_cache.h \
	src/client/view_set.c src/client/view_set.h
