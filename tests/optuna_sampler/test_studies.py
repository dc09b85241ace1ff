"""`fsp.optuna.Sampler` in real studies."""

import math
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import fsp

optuna = pytest.importorskip("optuna")
optuna.logging.set_verbosity(optuna.logging.ERROR)
COMPLETE, PRUNED = optuna.trial.TrialState.COMPLETE, optuna.trial.TrialState.PRUNED


def new_study(seed=1, **options):
    return optuna.create_study(sampler=fsp.optuna.Sampler(seed), **options)


def run(objective, count, **options):
    study = new_study(**options)
    study.optimize(objective, count)
    return study


def bowl(trial):
    """Random draws get below 1e-3 about once in 100,000 trials."""
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1) ** 2 + (y + 2) ** 2 + math.log(trial.suggest_float("z", 1e-3, 10, log=True)) ** 2


def grid(trial):
    """Of 60 points."""
    a, b = trial.suggest_int("a", 3, 11, step=2), trial.suggest_float("b", 0.05, 0.35, step=0.1)
    return math.sin(50 * a * b + len(str(trial.suggest_categorical("c", [None, "two", 3]))))


def count_distinct(study):
    return len({tuple(trial.params.items()) for trial in study.trials})


@pytest.fixture
def builds(monkeypatch):
    """The bounds of each search that the sampler has made."""
    found, read = [], fsp.optuna._mirror.read_setup
    monkeypatch.setattr(
        fsp.optuna._mirror, "read_setup", lambda b, **k: found.append(b) or read(b, **k)
    )
    return found


def test_it_minimizes_and_maximizes_alike(builds):
    least, most = run(bowl, 70), run(lambda trial: -bowl(trial), 70, direction="maximize")
    assert least.best_value < 1e-3 and len(builds) == 2
    assert [trial.params for trial in least.trials] == [trial.params for trial in most.trials]


def test_seeds_differ():
    firsts = {run(bowl, 4, seed=seed).trials[-1].value for seed in (1, 2, None, None)}
    assert len(firsts) == 4
    with pytest.raises(ValueError, match="seed"):
        fsp.optuna.Sampler(-1)


def test_a_grid_is_covered_before_any_point_comes_again():
    study = run(grid, 61)  # one repeat may test for noise
    assert count_distinct(study) == 60
    study.optimize(grid, 5)
    assert all(trial.state == COMPLETE for trial in study.trials)


def network(trial):
    loss = 0
    if trial.suggest_categorical("optimizer", ["adam", "sgd"]) == "sgd":
        loss -= 1 + trial.suggest_categorical("nesterov", [False, True])
        if trial.params["nesterov"]:
            loss += trial.suggest_int("period", 0, 2)
    layers = trial.suggest_int("layers", 1, 3)
    return loss + sum(trial.suggest_int(f"units{i}", 0, 1) - 0.5 for i in range(layers))


def test_conditions_are_read_from_the_trials(builds):
    study = run(network, 74)
    assert count_distinct(study) == 5 * 14 and study.best_value == -3.5
    assert {name: kind.when for name, kind in builds[-1].items() if kind.when} == {
        "nesterov": {"optimizer": (1,)},
        "period": {"nesterov": (1,)},
        "units1": {"layers": (1, 2)},
        "units2": {"layers": (2,)},
    }


def test_a_condition_may_have_two_parents(builds):
    def joint(trial):
        a, b = trial.suggest_categorical("a", ["p", "q"]), trial.suggest_int("b", 0, 2)
        return trial.suggest_int("c", 0, 4) if a == "q" and b else 9

    assert count_distinct(run(joint, 16)) == 14
    assert builds[-1]["c"].when == {"a": (1,), "b": (1, 2)}


def test_what_no_parent_explains_is_searched_all_the_same(builds):
    def kinked(trial):
        x = trial.suggest_float("x", -5, 5)
        return (x - 1) ** 2 + ((trial.suggest_float("y", -5, 5) - 2) ** 2 if x > -2 else 20)

    assert run(kinked, 100).best_value < 1e-3 and len(builds) <= 2


def test_a_range_may_depend_on_another_parameter(builds):
    def ordered(trial):
        high = trial.suggest_int("high", 1, 100)
        return (high - 60) ** 2 + 100 * (trial.suggest_float("low", 0, high) - 50) ** 2

    study = run(ordered, 200)
    assert all(trial.params["low"] <= trial.params["high"] for trial in study.trials)
    assert study.best_value < 1.5 and len(builds) < 30


@pytest.mark.parametrize(("low", "high"), [(2, 3), (-20, 20), (30, 40)])
def test_a_range_may_change_for_good(low, high, builds):
    study, best = run(lambda trial: 1e3 + trial.suggest_float("x", 0, 10), 10), high - 0.3
    study.optimize(lambda trial: 1e3 + (trial.suggest_float("x", low, high) - best) ** 2 - 1, 50)
    assert builds[-1] == {"x": fsp.Real(low, high)}
    assert study.best_params["x"] == pytest.approx(best, abs=0.01)


def test_constraints_become_limits():
    def disc(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        trial.set_constraint("radius", x * x + y * y - 2)
        if trial.number > 5:
            trial.set_constraint("slack", -math.inf if trial.number == 9 else x - 4)
        return math.nan if trial.number in (0, 12) else x + y

    assert -2 <= run(disc, 70).best_value < -1.99


def test_failed_and_infinite_trials_do_not_end_the_search():
    def fragile(trial):
        value = bowl(trial)
        if trial.params["x"] > 3 or trial.number == 0:
            raise ArithmeticError
        return {5: math.inf, 7: -math.inf}.get(trial.number, value)

    study = new_study()
    study.optimize(fragile, 100, catch=ArithmeticError)
    assert min(abs(trial.value) for trial in study.trials if trial.state == COMPLETE) < 1e-3


@pytest.mark.parametrize("pruner", ["MedianPruner", "HyperbandPruner"])
def test_pruned_trials_teach_it_too(pruner):
    def training(trial):
        final = bowl(trial)
        for step in range(9):
            trial.report(final + 3 / (1 + step), step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return final

    study = run(training, 120, pruner=getattr(optuna.pruners, pruner)(), study_name="brackets")
    assert len(study.get_trials(states=[PRUNED])) > 10 and study.best_value < 0.05


def test_a_pruned_trial_cannot_lure_it():
    def flattering(trial):
        value = bowl(trial)
        if trial.params["x"] < -1:
            trial.report(-100 - value, 0)
            raise optuna.TrialPruned
        return value

    study = new_study()
    study.enqueue_trial({"x": 4, "y": 4, "z": 5})
    study.optimize(flattering, 100)
    assert study.best_value < 0.05


def test_it_learns_from_what_a_trial_really_got():
    study = run(grid, 3)
    for a in 3, 5, 7, 9, 11, 40:
        study.enqueue_trial({"a": a, "c": "two"})
    study.enqueue_trial({"a": 5, "b": 0.25, "c": None})
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(grid, 7)
    study.add_trial(
        optuna.create_trial(
            params={"a": 11, "b": 0.05, "c": 3},
            distributions=study.trials[0].distributions,
            value=0,
        )
    )
    known = count_distinct(study)
    study.optimize(grid, 40)
    assert count_distinct(study) >= known + 39


def test_a_partly_fixed_study_still_converges():
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.PartialFixedSampler({"z": 1.0}, fsp.optuna.Sampler(1))
    study = run(bowl, 3)
    study.sampler = sampler
    study.optimize(bowl, 80)
    assert study.best_value < 1e-2


def test_threads_share_one_search():
    study = run(grid, 1)
    study.optimize(grid, 50, n_jobs=4)
    assert count_distinct(study) >= 50


def test_trials_may_be_told_in_any_order_or_never():
    study = run(bowl, 1)
    for _ in range(30):
        trials = [study.ask() for _ in range(5)]
        for trial, value in [(trial, bowl(trial)) for trial in trials][:0:-1]:
            study.tell(trial, value)
    assert study.best_value < 1e-2


def test_workers_with_one_seed_keep_off_each_others_running_trials():
    storage = optuna.storages.InMemoryStorage()
    workers = [new_study(storage=storage, study_name="s", load_if_exists=True) for _ in range(4)]
    workers[0].optimize(grid, 1)
    for _ in range(14):
        trials = [worker.ask() for worker in workers]
        for worker, trial, value in zip(workers, trials, list(map(grid, trials)), strict=True):
            worker.tell(trial, value)
    assert count_distinct(workers[0]) >= 56


@pytest.mark.parametrize("clashes", [1, 2])
@pytest.mark.parametrize("has_finished", [False, True])
def test_a_worker_gives_way_to_one_that_took_its_point_meanwhile(clashes, has_finished):
    storage = optuna.storages.InMemoryStorage()
    slow, quick = (new_study(storage=storage, study_name="s", load_if_exists=True) for _ in "ab")
    slow.optimize(bowl, 1)
    rival, write, taken = quick.ask(), storage.set_trial_system_attr, []

    def write_late(trial_id, key, values):
        if len(taken) < clashes:
            taken.append(values)
            write(rival._trial_id, key, values)
            if has_finished and len(taken) == clashes:
                quick.tell(rival, 1.0)
        write(trial_id, key, values)

    storage.set_trial_system_attr = write_late
    slow.optimize(bowl, 5)
    assert len(taken) == clashes and taken[-1] not in [trial.params for trial in slow.trials]


def test_two_processes_share_a_database_and_a_third_resumes(tmp_path):
    url = f"sqlite:///{tmp_path / 'study.db'}"
    study = run(bowl, 1, storage=url, study_name="s")
    code = (
        f"import sys; sys.path.append({str(Path(__file__).parent)!r}); from test_studies import *\n"
        f"run(bowl, 8, storage={url!r}, study_name='s', load_if_exists=True)"
    )
    workers = [subprocess.Popen([sys.executable, "-c", code]) for _ in range(2)]
    assert [worker.wait(300) for worker in workers] == [0, 0]
    assert count_distinct(study) == len(study.get_trials(states=[COMPLETE])) == 17
    resumed = run(bowl, 2, storage=url, study_name="s", load_if_exists=True)
    assert count_distinct(resumed) == 19 and "fsp:proposal" in resumed.trials[17].system_attrs


def test_a_resumed_study_knows_all_that_was_tried():
    study = run(grid, 30)
    study.sampler = fsp.optuna.Sampler(1)
    study.optimize(grid, 32)
    assert count_distinct(study) == 60


def test_a_pickled_study_goes_on_with_the_same_trials():
    study = run(network, 12)
    network(study.ask())  # it is still running
    twin = pickle.loads(pickle.dumps(study))
    for each in study, twin:
        each.tell(12, 0.5)
        each.optimize(network, 15)
    assert [trial.params for trial in study.trials] == [trial.params for trial in twin.trials]


def test_one_sampler_may_serve_one_study_after_another():
    first = run(grid, 5, study_name="same")
    second = optuna.create_study(sampler=first.sampler, study_name="same", direction="maximize")
    second.optimize(lambda trial: -bowl(trial), 70)
    assert second.best_value > -1e-3


def test_each_trial_is_read_once(monkeypatch, builds):
    read, mirror = [], fsp.optuna._mirror.Mirror
    original = mirror._read
    monkeypatch.setattr(mirror, "_read", lambda *args: read.append(1) or original(*args))
    run(network, 400)
    assert len(read) == 399 and len(builds) < 20


def test_a_study_with_two_objectives_and_a_constraint_finds_its_front():
    def objective(trial):
        x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
        penalty = len(trial.suggest_categorical("kind", ["a", "bb", "ccc"])) - 1
        trial.set_constraint("above", 0.5 - y)
        return x * x + y * y + penalty, -((x - 2) ** 2 + y * y + penalty)

    study = run(objective, 120, directions=["minimize", "maximize"])
    front = [trial.params for trial in study.best_trials]
    on_it = [p["x"] for p in front if p["kind"] == "a" and 0.5 <= p["y"] < 0.55]
    assert len(on_it) > 10 and min(on_it) < 0.2 and max(on_it) > 1.8  # random trials give none


def test_more_than_five_objectives_are_refused():
    with pytest.raises(ValueError, match="up to five objectives, not 6"):
        run(lambda trial: [bowl(trial)] * 6, 1, directions=["minimize"] * 6)
