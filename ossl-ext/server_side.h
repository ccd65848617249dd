/* A server's part in the extension (draft sections 5.2 and 5.3). A failure ends the handshake with
 * the status's alert. `out` is left alone when the message gets no extension. */
#ifndef VITRINE_OSSL_EXT_SERVER_SIDE_H
#define VITRINE_OSSL_EXT_SERVER_SIDE_H

#include "ossl-ext/connection.h"

MUST_CHECK enum status server_side_read_hello(SSL *ssl, struct instance *instance,
                                              struct span request);
/* `instance` is that of the context which the SNI chose. */
MUST_CHECK enum status server_side_write_hello(SSL *ssl, struct instance *instance,
                                               struct span *out);
MUST_CHECK enum status server_side_write_proof(SSL *ssl, struct span *out);

#endif
