# Sets modulesdir, where the provider is installed. A system-wide prefix gets the directory that
# OpenSSL searches; any other prefix stays self-contained.
AC_DEFUN([VITRINE_MODULES_DIR], [
  AC_ARG_WITH([modulesdir],
    [AS_HELP_STRING([--with-modulesdir=DIR], [where to install the provider])],
    [modulesdir=$withval],
    [modulesdir=
     AS_CASE([$prefix], [NONE|/usr|/usr/local],
       [modulesdir=`$PKG_CONFIG --variable=modulesdir libcrypto`])
     AS_IF([test -z "$modulesdir"], [modulesdir='${libdir}/ossl-modules'])])
  AC_SUBST([modulesdir])
])
