"""Adaptive with some of its parts left out, for tests, ablation and curve_fit. Private."""

from dataclasses import dataclass, replace

import numpy as np

from fsp._checks import unknown_name
from fsp._core.bindings.native import no_ablation
from fsp._types import Floats
from fsp._variants import Adaptive, Variant


@dataclass(frozen=True)
class _Ablated(Adaptive):
    switches: tuple[int, ...] = ()
    local: bool = False

    def _ablation(self) -> Floats:
        return np.array(self.switches, np.int64).view(float)  # the core takes arrays as doubles

    def _with_batch(self, batch: int) -> Variant:
        return replace(self, batch=self.batch or batch)


def ablated(batch: int | None = None, local: bool = False, **overrides: int) -> Adaptive:
    """The names are those of ablation.pxd. A checkpoint does not keep the overrides."""
    switches = no_ablation()
    for name in overrides.keys() - switches.keys():
        raise unknown_name("switch", name, switches)
    values = tuple((switches | overrides).values())
    return _Ablated(batch, switches=values, local=local)
