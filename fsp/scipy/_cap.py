"""A maxfev that is only a cap, as SciPy's is: the search still ends by its own rule."""

from dataclasses import fields, replace

from fsp._core.bindings.native import NO_LIMIT, Run, renew_ledger
from fsp._problem.setup import Setup


class _Capped(Setup):
    """The engine turns a strategy's own rule off if it starts with a maxfev.

    So the run starts without one, and gets it afterwards, in a new ledger.
    """

    def start(self, *, saveable: bool = False) -> Run:
        maxfev = self.limits[0]
        unlimited = replace(self, limits=(NO_LIMIT, *self.limits[1:]), budget=maxfev)
        run = Setup.start(unlimited, saveable=True)  # only such a ledger can be renewed
        renew_ledger(run, maxfev)
        return run


def capped(setup: Setup) -> Setup:
    return _Capped(**{field.name: getattr(setup, field.name) for field in fields(setup)})
