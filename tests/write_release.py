"""Records the interface of the fsp that it imports, in tests/released/VERSION.

Run it for each release: test_released_interfaces.py holds all later code to these records.
`--overwrite` replaces a record, which is only for a version that has not been released yet.
"""

import argparse
import enum
import inspect
import json
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import fsp

FOLDER = Path(__file__).with_name("released")
MODULES = ("fsp", "fsp.baselines", "fsp.functions", "fsp.optuna", "fsp.plot", "fsp.scipy")


def public_objects():
    modules = {name: import_module(name) for name in MODULES}
    return {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in modules.items()
        for name in module.__all__
    }


def describe_parameters(function):
    """Each as "KIND name" or "KIND name=default"."""
    return [
        f"{p.kind.name} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def describe_python():
    """The parameters of all that can be called, and the names of the rest."""
    signatures, names = {}, []
    for name, each in public_objects().items():
        names.append(name)
        if isinstance(each, enum.EnumMeta):
            names += [f"{name}.{member.name}={member.value}" for member in each]
            continue
        if inspect.isfunction(each) or inspect.isfunction(getattr(each, "__init__", None)):
            signatures[name] = describe_parameters(each)
        for key in dir(each) if inspect.isclass(each) else ():
            if not key.startswith("_") and not hasattr(dict, key):
                names.append(f"{name}.{key}")
                if inspect.isroutine(member := getattr(each, key)):
                    signatures[f"{name}.{key}"] = describe_parameters(member)
    return signatures, names


def describe_results():
    """The keys of what the functions return, with their types."""
    fit = fsp.least_squares(
        lambda p: [p["a"], p["a"] - 1], {"a": (0, 1)}, jac=lambda p: [1, 1], maxfev=200, rng=1
    )
    two = {"fun": lambda x: [x[0], 1 - x[0]], "bounds": [(0, 1)], "maxfev": 20, "rng": 1}
    front = fsp.pareto(**two, objectives=[0, 1])
    found = {
        "minimize": fsp.minimize(sum, [(0, 1)], maxfev=20),
        "build_info": fsp.build_info(),
        "least_squares": fit,
        "account": fit.account,
        "evaluations": fit.evaluations,
        "profile": vars(fit.profile("a")),
        "derived": vars(fit.derived(lambda p: 2 * p["a"])),
        "minima": vars(fit.minima[0]),
        "limits": fsp.minimize(**two, objective=0, limits={1: (None, 0.5)}),
        "pareto": front,
        "pareto's account": front.account,
    }
    values = {f"{source}: {key}": each[key] for source, each in found.items() for key in each}
    types = [
        f"{key} is {type(value).__name__}" for key, value in values.items() if value is not None
    ]
    return sorted([*values, *types])


def run_command(*words):
    command, root = [sys.executable, "-m", "fsp", *words], Path(fsp.__file__).parents[1]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=root).stdout


def describe():
    signatures, names = describe_python()
    listed = json.loads(run_command("--list", "--json"))
    return {
        "signatures": signatures,
        "names": names,
        "results": describe_results(),
        "flags": sorted(set(re.findall(r"(?<![\w-])--[a-z][\w-]*", run_command("--help")))),
        "json": [
            *json.loads(run_command("sphere", "--maxfev", "20", "--json")),
            *(f"--list: {key}" for key in listed),
        ],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overwrite", action="store_true")
    folder = FOLDER / fsp.__version__
    record = folder / "interface.json"
    if not parser.parse_args().overwrite and record.exists():
        parser.error(f"{fsp.__version__} is on record already")
    folder.mkdir(parents=True, exist_ok=True)
    record.write_text(json.dumps(describe(), indent=1) + "\n")
    for name in ("fsp.h", "fsp.pxd"):
        shutil.copy(Path(fsp.get_include(), name), folder)
    print("wrote", folder)


if __name__ == "__main__":
    main()
