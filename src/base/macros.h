/* Attributes and small constant expressions used everywhere. */
#ifndef VITRINE_BASE_MACROS_H
#define VITRINE_BASE_MACROS_H

#define MUST_CHECK __attribute__((warn_unused_result))
#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

#endif
