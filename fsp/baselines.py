"""The methods that the paper compares itself with, for `variant=`.

They run on the same core as the other variants, so that times compare like with like. The
defaults are those of the paper's section 4.3, where it gives them.
"""

from dataclasses import dataclass

from fsp._core.bindings.native import NO_LIMIT as _NO_LIMIT
from fsp._variants import Variant as _Variant

__all__ = ["DE", "GRASP", "PSO"]


@dataclass(frozen=True)
class GRASP(_Variant, name="grasp"):
    """A greedy randomized construction and then a local search, repeated with no memory.

    Attributes:
        iterations: How many times both phases run.
        candidates: The most free variables that get a line search before one of them is fixed.
        samples: The points in a line search, and in a step of the local search.
        alpha: The restricted candidate list holds the lines within this share of the way from the
            best to the worst: 0 is greedy, and 1 is random.
        steps: The most steps in a local search.
        tolerance: A local search ends when it reaches less far than this share of each side.
    """

    iterations: int = 100
    candidates: int = 8
    samples: int = 32
    alpha: float = 0.3
    steps: int = 200
    tolerance: float = 1e-6

    def __post_init__(self) -> None:
        self._check_whole("iterations", most=_NO_LIMIT)
        self._check_whole("candidates")
        self._check_whole("samples")
        self._check_real("alpha", 0, 1)
        self._check_whole("steps", most=_NO_LIMIT)
        self._check_real("tolerance", 0, 1)


@dataclass(frozen=True)
class PSO(_Variant, name="pso"):
    """Particle swarm optimization with an inertia weight and a constriction factor (PSO-w-cf).

    Attributes:
        particles: The size of the swarm.
        iterations: How many times each particle moves.
        cognitive: c1, the pull towards a particle's own best.
        social: c2, the pull towards the swarm's best.
        first_inertia: The inertia weight of the first move.
        last_inertia: That of the last move which `iterations` and `maxfev` allow.
        constriction: chi, which multiplies the whole new velocity.
        top_speed: The longest move, as a share of each side.
    """

    particles: int = 40
    iterations: int = 1000
    cognitive: float = 2.0
    social: float = 2.0
    first_inertia: float = 0.9
    last_inertia: float = 0.4
    constriction: float = 0.729844
    top_speed: float = 0.2

    def __post_init__(self) -> None:
        self._check_whole("particles")
        self._check_whole("iterations", most=_NO_LIMIT)
        self._check_real("cognitive", 0, 4)
        self._check_real("social", 0, 4)
        self._check_real("first_inertia", 0, 1)
        self._check_real("last_inertia", 0, 1)
        self._check_real("constriction", 0, 1, above=True)
        self._check_real("top_speed", 0, 1, above=True)


@dataclass(frozen=True)
class DE(_Variant, name="de"):
    """Differential evolution, with Storn's strategy 4: best/2/exp.

    Attributes:
        vectors: The size of the population; at least 5.
        iterations: The most generations. The search ends sooner if all vectors become equal.
        mutation: F, which multiplies the two differences.
        recombination: CR, the chance that the crossover goes on to one more variable.
    """

    vectors: int = 6
    iterations: int = 5000
    mutation: float = 0.75
    recombination: float = 0.5

    def __post_init__(self) -> None:
        self._check_whole("vectors", least=5)
        self._check_whole("iterations", most=_NO_LIMIT)
        self._check_real("mutation", 0, 2, above=True)
        self._check_real("recombination", 0, 1)
