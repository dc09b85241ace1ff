# Catches what a compiled function raises.
#
# A C function cannot raise, so numba, ctypes, cffi and Cython pass the exception to
# sys.unraisablehook and return a value that means nothing. The hook runs on the thread of that
# call, so ours can tell which call failed. It is in place only while a call may be under way.

cdef extern from *:
    """
    typedef struct { PyObject *error; } fsp_watched_call;
    static __thread fsp_watched_call *fsp_current_call;
    """
    ctypedef struct WatchedCall "fsp_watched_call":
        PyObject* error  # the first, which it owns; or NULL
    WatchedCall* current_call "fsp_current_call"
    PyObject* PySys_GetObject(const char* name)


cdef bint is_from_callback(report):
    """The others come from finalizers, which may run at any time and spoil no value."""
    text = report.err_msg or ""
    return isinstance(report.object, str) or "ctypes callback" in text or "cffi callback" in text


cdef class UnraisableHook:
    """Searches on several threads share one. The GIL keeps its count right."""

    cdef object previous
    cdef Py_ssize_t users

    def __call__(self, report):
        if current_call == NULL or report.exc_value is None or not is_from_callback(report):
            return (self.previous or sys.__unraisablehook__)(report)
        if current_call.error == NULL:
            error = report.exc_value
            Py_INCREF(error)
            current_call.error = <PyObject*>error


cdef object take_error(WatchedCall* call):
    error = <object>call.error
    Py_DECREF(error)
    return error


cdef UnraisableHook install_hook():
    cdef PyObject* found = PySys_GetObject("unraisablehook")
    cdef UnraisableHook hook
    if found != NULL and type(<object>found) is UnraisableHook:
        hook = <UnraisableHook>found
    else:
        hook = UnraisableHook()
        hook.previous = None if found == NULL else <object>found
        sys.unraisablehook = hook
    hook.users += 1
    return hook


cdef int remove_hook(UnraisableHook hook) except -1:
    """A hook that someone has set meanwhile stays."""
    hook.users -= 1
    if hook.users == 0 and PySys_GetObject("unraisablehook") == <PyObject*>hook:
        sys.unraisablehook = hook.previous or sys.__unraisablehook__
    return 0


def call_watched(function, *args):
    """Calls a foreign function from Python, and raises what it could not."""
    global current_call
    cdef WatchedCall call = WatchedCall(NULL)
    cdef WatchedCall* outer = current_call
    hook = install_hook()
    current_call = &call
    try:
        return function(*args)
    finally:
        current_call = outer
        remove_hook(hook)
        if call.error != NULL:
            raise take_error(&call)
