"""The words for each status, which Python and the C interface share."""


cdef const char* status_message(Status status) noexcept nogil:
    cdef const char** messages = [  # in the order of Status
        "The search is still running.",
        "More search had stopped improving the best value.",
        "The limit on iterations was reached.",
        "The budget of evaluations (maxfev) was spent.",
        "The time limit (maxtime) was reached.",
        "The target value was reached.",
        "The callback stopped the search.",
        "The objective returned -inf, so it is unbounded below.",
        "The objective never returned a finite value.",
        "No feasible point was found; x violates the constraints the least.",
        "The search was interrupted.",
        "An error ended the search.",
        "The inequalities leave no room to move, so x is feasible but may be far from a minimum. "
        "If they amount to an equality, write it as an equality.",
    ]
    return messages[<int>status]
