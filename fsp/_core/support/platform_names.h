/* Goes before the C that Cython writes, on Windows. Its C library declares names of its own that
 * the core also has, in a header that Python.h includes. This includes it first, without them. */
#define tell fsp_unused_tell
#include <io.h>
#undef tell
