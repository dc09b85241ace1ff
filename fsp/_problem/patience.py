"""A limit on the points without a real gain, as the core reads it."""

from typing import NamedTuple


class Patience(NamedTuple):
    """fsp/_core/engine/patience.pxd says what the fields mean. `Patience(n)` waits for n points."""

    base: float
    per_digit: float = 0
    share: float = 0
    rtol: float = 0
    atol: float = 0
    least_gain: float = 0
    stride: int = 1
    replaces_own_rule: bool = True
    by_evaluations: bool = False
