/* The protocols that a log can speak, and opening a log from the command line. */
#include "cli/log.h"

#include <stdlib.h>

extern const struct log_protocol log_protocol_main __attribute__((weak));
extern const struct log_protocol log_protocol_ct1 __attribute__((weak));
extern const struct log_protocol log_protocol_ct2 __attribute__((weak));
extern const struct log_protocol log_protocol_kt __attribute__((weak));

const struct log_protocol *const *cli_log_protocols(void) {
  const struct log_protocol *const all[] = {&log_protocol_main, &log_protocol_ct1,
                                            &log_protocol_ct2, &log_protocol_kt};
  static const struct log_protocol *protocols[COUNT_OF(all) + 1];
  for (size_t i = 0, count = 0; i < COUNT_OF(all); i++) {
    protocols[count] = all[i];
    count += all[i] != NULL;
  }
  return protocols;
}

static void say(const char *line) {
  cli_say("%s", line);
}

static const char *usual_witness_directory(struct arena *arena) {
  const char *state = getenv("XDG_STATE_HOME");
  if (state != NULL && *state == '/') {
    return arena_printf(arena, "%s/vitrine/witnesses", state);
  }
  const char *home = getenv("HOME");
  return home != NULL && *home == '/'
             ? arena_printf(arena, "%s/.local/state/vitrine/witnesses", home)
             : "/var/lib/vitrine/witnesses";
}

enum status cli_log_open(const char *directory, struct log_host_options options,
                         struct log_host **host, struct error *err) {
  struct arena arena = {0};
  options.protocols = cli_log_protocols();
  options.say = say;
  if (options.witness_directory == NULL) {
    options.witness_directory = usual_witness_directory(&arena);
  }
  enum status status = options.witness_directory == NULL
                           ? fail_with(err, STATUS_NO_MEMORY)
                           : log_host_open(directory, &options, host, err);
  arena_free(&arena);
  return status;
}
