/* Goes before the C that Cython writes for each module of the core.
 *
 * Only a module's init function leads to Python, and the core's are never called. Once that
 * function is static, the compiler drops it and all that it uses. So the object file has no Python
 * symbol, and it does not matter which platform these Python headers were made for.
 */
#define PY_SSIZE_T_CLEAN
#include <pyconfig.h>
#ifdef _WIN32 /* for a cross build, in which Linux's Python headers stand in */
#undef HAVE_SYS_SELECT_H
#undef SIZEOF_LONG
#define SIZEOF_LONG 4
#endif
#include <Python.h>

#undef PyMODINIT_FUNC
#define PyMODINIT_FUNC static __attribute__((unused)) PyObject *
