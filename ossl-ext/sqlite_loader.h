/* vitrine.so is not linked against SQLite: loading that is most of what the provider would cost a
 * short-lived program that opens no state. sqlite_loader.c stands in for the functions we call. */
#ifndef VITRINE_OSSL_EXT_SQLITE_LOADER_H
#define VITRINE_OSSL_EXT_SQLITE_LOADER_H

/* Arranges for SQLite to be loaded before a state is opened, or at once in a program that could
 * confine itself in between. */
void sqlite_loader_start(void);

#endif
