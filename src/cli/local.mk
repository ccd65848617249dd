# The command's frame. Each subcommand is listed with the module that it drives.
cli_sources += \
	src/cli/arguments.c src/cli/arguments.h \
	src/cli/cli.h \
	src/cli/commands.c src/cli/commands.h \
	src/cli/help.c src/cli/help.h \
	src/cli/main.c \
	src/cli/manual.c \
	src/cli/output.c \
	src/cli/signals.c
