"""Optuna's calls, answered from a mirror of the study."""

# mypy: allow-subclassing-any
# The linters' environment may lack Optuna.

import pickle
import threading
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.study import Study, StudyDirection
from optuna.trial import FrozenTrial

from fsp._build import VERSION
from fsp._checks import whole_number
from fsp._core.bindings.native import OBJECTIVE_LIMIT
from fsp._problem.arguments import read_seed
from fsp.optuna._mirror import PROPOSAL, Mirror, derive_seed
from fsp.optuna._ranges import are_alike, find_nearest


def _check_objectives(study: Study) -> None:
    if len(study.directions) > OBJECTIVE_LIMIT:
        raise ValueError(
            f"fsp.optuna.Sampler takes up to five objectives, not {len(study.directions)}: "
            "make the others constraints with trial.set_constraint, or use another sampler"
        )


def _read_trials(study: Study) -> list[FrozenTrial]:
    """Under Hyperband, the study's own `get_trials` would leave out the other brackets."""
    trials: list[FrozenTrial] = study._storage.get_all_trials(study._study_id, deepcopy=False)
    return trials


class Sampler(BaseSampler):
    """Lets fsp's default search choose an Optuna study's parameters, for up to five objectives.

    It learns from every trial in the study's storage, so threads, processes and resumed studies
    need nothing more. See docs/optuna.md.

    Args:
        seed: Repeats a study whose trials run one at a time. Processes may share a seed.

    Examples:
        >>> import optuna
        >>> import fsp.optuna
        >>> study = optuna.create_study(sampler=fsp.optuna.Sampler(seed=1))
        >>> study.optimize(lambda trial: (trial.suggest_int("n", 0, 20) - 7) ** 2, n_trials=21)
        >>> study.best_params
        {'n': 7}
    """

    def __init__(self, seed: int | None = None) -> None:
        self._seed = read_seed(None) if seed is None else whole_number("seed", seed, 0, 2**64)
        self._lock = threading.Lock()
        self._mirror = Mirror(self._seed, [1])
        self._study: object = None  # tells one study from another
        self._latest: object = None  # the trial for which the mirror was brought up to date

    def _follow(self, study: Study, trial: FrozenTrial) -> None:
        _check_objectives(study)
        trials = _read_trials(study)
        identity = study.study_name, trials[0].datetime_start
        if identity != self._study or len(trials) < self._mirror.count:
            signs = [-1 if way == StudyDirection.MAXIMIZE else 1 for way in study.directions]
            self._mirror = Mirror(self._seed, signs)
        self._study = self._latest = None  # Ctrl-C would leave it half up to date
        self._mirror.follow(trials, trial.number)
        self._study, self._latest = identity, (study.study_name, trial.number)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """All the parameters of finished trials, conditional ones too."""
        with self._lock:
            self._follow(study, trial)
            return dict(self._mirror.space.distributions)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        """The search's next point, or a random one if a finite space has been used up."""
        with self._lock:
            if self._latest != (study.study_name, trial.number):
                self._follow(study, trial)
            known = self._mirror.space.distributions
            while search_space and (values := self._mirror.propose(trial.number, search_space)):
                # Each worker writes before it reads, so of two with one point, one sees the other.
                study._storage.set_trial_system_attr(trial._trial_id, PROPOSAL, values)
                if not self._mirror.give_way(_read_trials(study), trial.number):
                    return {
                        k: known[k].to_external_repr(values[k]) for k in values if k in search_space
                    }
        return {k: self.sample_independent(study, trial, k, d) for k, d in search_space.items()}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """The nearest to the proposed value, where that is out of range. Otherwise a random one."""
        _check_objectives(study)
        with self._lock:
            proposal = self._mirror.proposals.get(trial.number)
        if (
            proposal
            and param_name in proposal.values
            and are_alike(proposal.offered.get(param_name), param_distribution)
            and not isinstance(param_distribution, CategoricalDistribution)
        ):
            nearest = find_nearest(param_distribution, proposal.values[param_name])
            return param_distribution.to_external_repr(nearest)
        dice = RandomSampler(derive_seed(self._seed, trial.number, param_name))
        return dice.sample_independent(study, trial, param_name, param_distribution)

    def __getstate__(self) -> dict[str, Any]:
        """Another release cannot read the mirror, and makes its own from the trials."""
        with self._lock:
            return {"seed": self._seed, VERSION: pickle.dumps((self._mirror, self._study))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Sampler.__init__(self, state["seed"])
        if VERSION in state:
            self._mirror, self._study = pickle.loads(state[VERSION])


Sampler.__module__ = "fsp.optuna"  # so that pickles name only what is public
