"""A value that carries more than its number, through every pool that passes values on."""

from fsp._types import Floats


class Evaluation(float):
    """Attributes:
    outcome: Why the point failed, in a word for the log, such as "crash". Empty if it did not.
    note: More about that, such as the end of a program's standard error.
    details: The residuals or the gradient at the point, or None.
    """

    outcome: str = ""
    note: str = ""
    details: Floats | None = None

    @classmethod
    def failed(cls, outcome: str, note: str = "") -> "Evaluation":
        value = cls("nan")
        value.outcome, value.note = outcome, note
        return value

    @classmethod
    def detailed(cls, number: float, details: Floats) -> "Evaluation":
        value = cls(number)
        value.details = details
        return value
