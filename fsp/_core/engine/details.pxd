# Carries residuals and derivatives from the caller to the strategy that asked for them.
#
# A point is found by its coordinates, so it does not matter where or in what order it was
# evaluated. Its details must come before its value is booked.
from libc.stdint cimport int64_t

from fsp._core.engine.engine cimport Engine
from fsp._core.engine.strategy cimport Request


# Takes the memory for so many residuals, the first time that it is called. Check the store.
cdef extern void expect_residuals(Engine* engine, int64_t count) noexcept nogil
# What is wanted of this point of the user's, if it is in the present batch and not yet booked.
# In an asynchronous search, it must be that of the current ticket.
# Ask once for each evaluation: equal points in a batch are told apart by their order.
cdef extern Request find_request(Engine* engine, const double* x, bint of_margins) noexcept nogil
# Fills in one kind of details that `request` asks for. Slopes are rows, by the user's variables.
cdef extern void give_details(
    const Engine* engine, const Request* request, int64_t kind, const double* x,
    const double* numbers,
) noexcept nogil
