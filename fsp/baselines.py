"""The methods that the paper compares itself with, for `variant=`.

They run on the same core as the other variants, so that times compare like with like. The
defaults are those of the paper's section 4.3, where it gives them.
"""

from dataclasses import dataclass

from fsp._variants import DEFAULT as _DEFAULT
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

    Examples:
        >>> import fsp
        >>> variant = fsp.baselines.GRASP(iterations=20)
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    iterations: int = _DEFAULT
    candidates: int = _DEFAULT
    samples: int = _DEFAULT
    alpha: float = _DEFAULT
    steps: int = _DEFAULT
    tolerance: float = _DEFAULT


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

    Examples:
        >>> import fsp
        >>> variant = fsp.baselines.PSO(particles=20)
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    particles: int = _DEFAULT
    iterations: int = _DEFAULT
    cognitive: float = _DEFAULT
    social: float = _DEFAULT
    first_inertia: float = _DEFAULT
    last_inertia: float = _DEFAULT
    constriction: float = _DEFAULT
    top_speed: float = _DEFAULT


@dataclass(frozen=True)
class DE(_Variant, name="de"):
    """Differential evolution, with Storn's strategy 4: best/2/exp.

    Attributes:
        vectors: The size of the population; at least 5.
        iterations: The most generations. The search ends sooner if all vectors become equal.
        mutation: F, which multiplies the two differences.
        recombination: CR, the chance that the crossover goes on to one more variable.

    Examples:
        >>> import fsp
        >>> variant = fsp.baselines.DE(vectors=20)
        >>> fsp.minimize(fsp.functions.sphere(2), variant=variant, rng=1).fun < 0.01
        True
    """

    vectors: int = _DEFAULT
    iterations: int = _DEFAULT
    mutation: float = _DEFAULT
    recombination: float = _DEFAULT
