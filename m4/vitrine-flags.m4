# VITRINE_TRY_FLAGS(VARIABLE, FLAGS): appends each flag that the compiler and linker accept.
AC_DEFUN([VITRINE_TRY_FLAGS], [
  for flag in $2; do
    AC_MSG_CHECKING([whether $CC accepts $flag])
    saved_CFLAGS=$CFLAGS
    CFLAGS="$CFLAGS -Werror $flag"
    AC_LINK_IFELSE([AC_LANG_SOURCE([int main(void) { return 0; }])],
      [$1="$$1 $flag"; AC_MSG_RESULT([yes])], [AC_MSG_RESULT([no])])
    CFLAGS=$saved_CFLAGS
  done
])

# Sets VITRINE_CFLAGS and VITRINE_LDFLAGS: warnings, hardening, sanitizers and fuzzing.
AC_DEFUN([VITRINE_COMPILER_FLAGS], [
  AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
  AC_ARG_ENABLE([sanitizers],
    [AS_HELP_STRING([--enable-sanitizers=LIST], [build with -fsanitize=LIST])])
  AC_ARG_ENABLE([fuzzing],
    [AS_HELP_STRING([--enable-fuzzing], [build the libFuzzer targets (needs clang)])])

  VITRINE_CFLAGS="-std=c11 -pthread -fvisibility=hidden -ffunction-sections -fdata-sections"
  VITRINE_CFLAGS="$VITRINE_CFLAGS -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wundef -Wvla"
  VITRINE_CFLAGS="$VITRINE_CFLAGS -Wstrict-prototypes -Wmissing-prototypes -Wpointer-arith"
  VITRINE_CFLAGS="$VITRINE_CFLAGS -Wwrite-strings -Wimplicit-fallthrough"
  VITRINE_CFLAGS="$VITRINE_CFLAGS -Wno-missing-field-initializers"
  VITRINE_LDFLAGS="-pthread"
  VITRINE_TRY_FLAGS([VITRINE_CFLAGS],
    [-fstack-protector-strong -fstack-clash-protection -fcf-protection])
  dnl Everything is bound at load anyway, and a handshake finds the stubs out of cache.
  VITRINE_TRY_FLAGS([VITRINE_CFLAGS], [-fno-plt])
  VITRINE_TRY_FLAGS([VITRINE_LDFLAGS],
    [-Wl,-z,relro -Wl,-z,now -Wl,-z,noexecstack -Wl,--gc-sections])
  AS_IF([test "$enable_werror" = yes], [VITRINE_CFLAGS="$VITRINE_CFLAGS -Werror"])

  AS_IF([test "$enable_fuzzing" = yes],
    [enable_sanitizers=fuzzer-no-link,address,undefined])
  AS_CASE([$enable_sanitizers], [yes], [enable_sanitizers=address,undefined], [no],
    [enable_sanitizers=])
  AS_IF([test -n "$enable_sanitizers"],
    [VITRINE_CFLAGS="$VITRINE_CFLAGS -fsanitize=$enable_sanitizers -fno-sanitize-recover=all"
     VITRINE_CFLAGS="$VITRINE_CFLAGS -fno-omit-frame-pointer"],
    [# Fortification hides calls from the sanitizers, and needs the optimiser.
     AC_COMPILE_IFELSE([AC_LANG_SOURCE([[
#if !defined(__OPTIMIZE__) || defined(_FORTIFY_SOURCE)
#error
#endif
int unused;]])], [VITRINE_CFLAGS="$VITRINE_CFLAGS -D_FORTIFY_SOURCE=2"])])

  AM_CONDITIONAL([FUZZING], [test "$enable_fuzzing" = yes])
  AC_SUBST([SANITIZERS], [$enable_sanitizers])
  AC_SUBST([VITRINE_CFLAGS])
  AC_SUBST([VITRINE_LDFLAGS])
])
