/* Preloaded after libasan into stock programs. ASan looks this symbol up as it starts. In curl that
 * happens inside newlocale, where a failed lookup takes glibc's locale lock again and hangs. */
#include <stddef.h>

__attribute__((visibility("default"))) void *swift_demangle(void);

void *swift_demangle(void) {
  return NULL;
}
