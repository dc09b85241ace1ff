"""Fits a nonlinear model to measurements with fsp.least_squares, and gives standard errors.

FILE is a nonlinear regression set in the layout of NIST's Statistical Reference Datasets, such as
BoxBOD.dat. Without one, the data are made up. The search has no bounds, and begins at the file's
first starting values. The certified values are only printed.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from strd import Dataset, Floats, compile_expression, read_dataset

import fsp


def make_up() -> Dataset:
    formula, time = "b1*exp(-b2*x)*cos(b3*x)", np.linspace(0, 10, 80)
    model = compile_expression(formula, {"x", "b1", "b2", "b3"})
    exact = model({"x": time, "b1": 2.5, "b2": 0.3, "b3": 4.0})
    return Dataset(
        "Made-up data (b1 = 2.5, b2 = 0.3, b3 = 4, and noise); give a file to fit real ones",
        f"y = {formula}",
        model,
        {"x": time},
        exact + np.random.default_rng(0).normal(0, 0.05, len(time)),
        {"b1": [1], "b2": [1], "b3": [1]},
        {},
        {},
    )


def fit(data: Dataset, seed: int, maxfev: int | None) -> fsp.Result:
    start = {name: guesses[0] for name, guesses in data.starts.items()}
    with np.errstate(all="ignore"):  # overflows give NaN or inf, which rank last
        result = fsp.least_squares(data.residuals, x0=start, maxfev=maxfev, rng=seed)
    if not result.success:
        raise ValueError(result.message)
    return result


def show(data: Dataset, result: fsp.Result) -> None:
    print(f"{data.name}\n{data.formula}")
    print(f"{len(data.response)} observations, {result.nfev:,} evaluations. {result.message}\n")
    headings = ["fitted", "standard error", *["certified", "its error"] * bool(data.certified)]
    print(f"{'':4}" + "".join(f"{heading:>18}" for heading in headings))
    rows = [*zip(data.starts, result.x, result.stderr, strict=True), ("rss", result.fun, None)]
    for name, *cells in rows:
        cells += [data.certified.get(name), data.deviations.get(name)]
        line = "".join(" " * 18 if cell is None else f"{cell:18.10e}" for cell in cells)
        print(f"{name:4}{line}".rstrip())


def draw(data: Dataset, result: fsp.Result, path: Path) -> None:
    def model(x: Floats, **parameters: float) -> Floats:
        return data.model(dict(zip(data.predictors, np.atleast_2d(x), strict=True)) | parameters)

    predictors = np.squeeze(list(data.predictors.values()))
    upper, _ = fsp.plot.fit(model, predictors, data.response, result)
    upper.set_title(data.formula, wrap=True)
    upper.set_ylabel(data.formula.partition("=")[0].strip())
    upper.figure.savefig(path)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", metavar="FILE", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--maxfev", type=int, help="the most evaluations")
    parser.add_argument("--plot", metavar="PICTURE", type=Path, help="draw the fit in this file")
    options = parser.parse_args(argv)
    try:
        data = make_up() if options.file is None else read_dataset(options.file)
        result = fit(data, options.seed, options.maxfev)
        show(data, result)
        if options.plot is not None:
            draw(data, result, options.plot)
    except (ImportError, OSError, ValueError) as error:
        sys.exit(f"cannot fit {options.file or 'the made-up data'}: {error}")


if __name__ == "__main__":
    main()
