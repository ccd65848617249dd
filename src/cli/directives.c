/* Turns options into directives. */
#include "cli/directives.h"

#include "base/text.h"

/* The name is NULL if memory runs out. */
static struct config_setting directive_of(const struct cli_given *given, struct arena *arena) {
  if (strcmp(given->option->name, "set") == 0) {
    struct span rest = span_from_string(given->value);
    const char *name = arena_string(arena, text_trim(text_split(&rest, '=')));
    const char *value = arena_string(arena, text_trim(rest));
    return (struct config_setting){value != NULL ? name : NULL, value};
  }
  char *name = arena_string(arena, span_from_string(given->option->name));
  for (char *dash = name; dash != NULL && (dash = strchr(dash, '-')) != NULL;) {
    *dash = '_';
  }
  return (struct config_setting){name, given->value};
}

enum status cli_directives(const struct cli_args *args, struct settings *settings,
                           struct config_section *directives, struct error *err) {
  struct config_setting *list = arena_alloc(&settings->arena, args->given_count, sizeof(*list));
  *directives = (struct config_section){.settings = list};
  for (size_t i = 0; i < args->given_count; i++) {
    struct config_setting directive = directive_of(&args->given[i], &settings->arena);
    if (list == NULL || directive.name == NULL) {
      return fail_with(err, STATUS_NO_MEMORY);
    }
    if (strcmp(args->given[i].option->name, "set") != 0 && !settings_has_name(directive.name)) {
      continue;
    }
    if (settings_set(settings, directive.name, directive.value, err) != STATUS_OK) {
      return STATUS_USAGE;
    }
    directive.value = settings_lasting_value(settings, &directive);
    list[directives->count++] = directive;
  }
  return STATUS_OK;
}
