# Why a search ended. fsp.Status and fsp.h repeat these numbers, which are public.

cdef enum Status:
    RUNNING = 0
    CONVERGED = 1  # the variant's own rule
    MAXITER = 2
    MAXFEV = 3
    MAXTIME = 4
    TARGET = 5
    CALLBACK = 6
    UNBOUNDED = 7
    NO_FINITE_VALUE = 8
    INFEASIBLE = 9
    INTERRUPTED = 10
    FAILED = 11
    NO_INTERIOR = 12
