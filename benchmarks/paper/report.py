"""The study as one Markdown page."""

import platform
from collections.abc import Iterator
from pathlib import Path

import fsp
from benchmarks.paper.claims import CLAIMS
from benchmarks.paper.markdown import table
from benchmarks.paper.plan import CENTRED, COMPARISONS, DE_JONG, METHODS, PRECISION
from benchmarks.paper.runs import Results, select, successes, summarize, summary_of, values_of

TITLES = {
    "paper": "The paper's settings",
    "budget": "Equal budgets",
    "paper_shifted": "The paper's settings, with shifted optima",
    "budget_shifted": "Equal budgets, with shifted optima",
}
SYMBOLS = {"iterations": "T", "throws": "L", "knots": "M", "width": "c", "points": "N"}


def grid(results: Results, experiment: str, down: str, across: str) -> str:
    """Mean errors and successes, over two of the cells' fields."""
    cells = select(results, experiment)
    columns = values_of(cells, across)
    rows = []
    for function in DE_JONG:
        for value in values_of(cells, down):
            line = select(cells, experiment, function=function, **{down: value}).values()
            entries = (f"{s.mean_error:.2g} ({s.successes})" for s in map(summarize, line))
            rows.append([function, value, *entries])
    return table(
        ["function", SYMBOLS[down], *(f"{SYMBOLS[across]} = {v:g}" for v in columns)], rows
    )


def sweep(results: Results) -> str:
    rows = []
    for points in values_of(select(results, "points"), "points"):
        line = map(summarize, select(results, "points", points=points).values())
        rows.append([points, *(f"{s.mean_error:.2g} ({s.successes})" for s in line)])
    return table(["N", *DE_JONG], rows)


def comparison(results: Results, experiment: str) -> str:
    rows = []
    for cell, runs in select(results, experiment).items():
        s = summarize(runs)
        costs = [f"{1e3 * s.seconds:.2f}", f"{s.evaluations:,.0f}"]
        rows.append(
            [cell.function, cell.method, f"{s.best:.2f}", f"{s.mean:.2f}", *costs, s.successes]
        )
    return table(["function", "method", "best", "mean", "ms", "evaluations", "successes"], rows)


def totals(results: Results) -> str:
    """Each method's share of successful runs, and what a run costs at the paper's settings."""

    def solved(experiment: str, method: str, functions: tuple[str, ...]) -> str:
        cells = select(results, experiment, method=method)
        runs = [run for cell in cells if cell.function in functions for run in cells[cell]]
        return f"{successes(runs) / len(runs):.0%}"

    rows = []
    for method in METHODS:
        everything = COMPARISONS["paper"]
        line = [summary_of(results, "paper", function=f, method=method) for f in everything]
        seconds, evaluations = sum(s.seconds for s in line), sum(s.evaluations for s in line)
        rows.append(
            [
                method,
                solved("paper", method, everything),
                f"{evaluations / len(line):,.0f}",
                f"{1e3 * seconds / len(line):.1f}",
                solved("budget", method, everything),
                *(
                    " → ".join(solved(name + end, method, CENTRED) for end in ("", "_shifted"))
                    for name in ("paper", "budget")
                ),
            ]
        )
    head = ["method", "solved, paper's settings", "evaluations", "ms", "solved, equal budgets"]
    return table([*head, "centred → shifted, paper's settings", "the same, equal budgets"], rows)


def sections(results: Results) -> Iterator[str]:
    runs = len(next(iter(results.values())))
    yield "# The paper's study"
    yield (
        f"fsp {fsp.__version__}, {fsp.build_info()['isa']} on {platform.machine()}; {runs} runs in "
        f"each cell. A run succeeds within {PRECISION} of the minimum. Times are CPU time. "
        "benchmarks/paper/README.md explains the set-up."
    )
    yield "## Claims"
    for claim, evidence in CLAIMS.items():
        yield from (f"### {claim}", evidence(results))
    yield from ("## Section 3: parameters", "Each entry is the mean error (and the successes).")
    yield from ("### Capture points", "![](points.png)", sweep(results))
    yield from ("### Iterations and throws", "![](throws.png)")
    yield grid(results, "throws", "iterations", "throws")
    yield from ("### Knots and fixed width", "![](net.png)", grid(results, "net", "knots", "width"))
    yield from ("## Section 4: comparison", totals(results))
    yield from ("![](successes.png)", "![](budget.png)")
    for experiment, title in TITLES.items():
        yield f"### {title}"
        if experiment.startswith("budget"):
            yield "A run stops at its first success, so its costs are those that it needed."
        yield comparison(results, experiment)


def write_report(results: Results, folder: Path) -> None:
    (folder / "report.md").write_text("\n\n".join(sections(results)) + "\n", encoding="utf-8")
