core_sources += src/client/client.h
tool_sources += src/client/report.c src/client/report.h
