"""The command line's grammar."""

import argparse
import ast
import re
from typing import Any, NoReturn

from fsp._build import VERSION
from fsp._variants import BY_NAME

_EXAMPLES = """examples:
  python -m fsp rastrigin --dim 10
  python -m fsp mymodule:loss --bounds -5 5 0 1e3 --maxfev 1e4 --json
  python -m fsp model.py:loss --bounds -1:1 --dim 8 --workers 4 --checkpoint run.fsp

exit status: 0 success, 1 the search failed, 2 bad arguments, 130 Ctrl-C"""
_NEGATIVE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see --help)")


def number(text: str) -> int | float:
    try:
        return int(text)  # exact, where a float would round
    except ValueError:
        return float(text)


def numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in re.findall(r"[^\s,:;()\[\]]+", text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers, not {text.strip()!r}") from None


def setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value.split(",") if "," in value or name == "fishermen" else value


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="python -m fsp",
        usage="%(prog)s OBJECTIVE [options]",
        description="Search a box for the global minimum of a function, without derivatives.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # so that a new option cannot break a script
    )
    add = parser.add_argument
    add("objective", nargs="?", metavar="OBJECTIVE", help="a built-in, module:name or file.py:name")
    add("--list", action="store_true", help="list the built-in functions and the variants")
    add("--version", action="version", version=f"fsp {VERSION}")

    many: dict[str, Any] = {"nargs": "+", "action": "extend", "type": numbers}
    add = parser.add_argument_group("problem").add_argument
    add("--bounds", **many, metavar="LO HI", help="a pair for each variable, or one for all")
    add("--dim", type=int, metavar="N", help="the number of variables")
    add("--x0", **many, metavar="X", help="a point to evaluate first")
    add("--integrality", **many, metavar="0|1", help="1 for each variable that is whole")
    add("--constraints", metavar="MODULE:NAME", help="constraints, as minimize takes them")
    add("--vectorized", action="store_true", help="the objective takes (n, S) and returns (S,)")
    add(
        "--noisy", action="store_true", help="the objective is random: estimate its mean at the end"
    )

    add = parser.add_argument_group("search").add_argument
    add("--variant", metavar="NAME", help=", ".join(BY_NAME))
    add("--set", type=setting, action="append", metavar="NAME=VALUE", help="a variant's setting")
    add("--maxfev", type=number, metavar="N", help="the most evaluations")
    add("--maxiter", type=number, metavar="N", help="the most iterations")
    add("--maxtime", type=float, metavar="SECONDS", help="the most time")
    add("--target", type=float, metavar="VALUE", help="stop at a value this low")
    add("--patience", type=number, metavar="N", help="stop after N evaluations without a real gain")
    add("--seed", "--rng", dest="rng", type=int, metavar="N", help="repeats a run")
    add("--workers", type=int, metavar="N", help="evaluations at once; -1 for every core")
    add("--checkpoint", metavar="FILE", help="save the search there, and resume from it")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--plot", metavar="FILE", help="draw the search: .png, .svg, .pdf")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")
    add("--traceback", action="store_true", help="show an error's traceback")
    return parser


def read_options(argv: list[str]) -> argparse.Namespace:
    # argparse takes -1e3 or -5:5 for an option, unless it begins with a space.
    options = _build_parser().parse_args([f" {w}" if _NEGATIVE.match(w) else w for w in argv])
    for name in ("bounds", "x0", "integrality"):
        if (groups := getattr(options, name)) is not None:
            setattr(options, name, [value for group in groups for value in group])
    if options.objective is None and not options.list:
        raise ValueError("name an objective, such as rastrigin or mymodule:loss (see --help)")
    return options
