/* The files of certs/, compiled in so that the demo needs nothing installed beside the command. */
#ifndef VITRINE_CLI_DEMO_CERTS_H
#define VITRINE_CLI_DEMO_CERTS_H

extern const unsigned char demo_mkpki[];
extern const unsigned char demo_profiles[];

#endif
