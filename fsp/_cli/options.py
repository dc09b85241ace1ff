"""The command line's grammar."""

import argparse
import ast
import re
from typing import Any, NoReturn

from fsp import functions
from fsp._build import VERSION
from fsp._variants import BY_NAME

_EXAMPLES = """variables in --bounds:
  gain=0:2   gain=0:  (open above)   rate=1e-6:1:log   dose=0:1:step=0.1   layers=1:9:int
  mode=exact,fast  (a choice)   depth=3  (fixed)
  size=4,6,10,16:ordered  (a choice in which neighbours are alike)
  gamma=0:1:when=kernel=rbf,poly  (it exists only for these options)

examples:
  python -m fsp rastrigin --dim 10
  python -m fsp mymodule:loss --bounds -5 5 0 1e3 --maxfev 1e4 --json
  python -m fsp model.py:loss --bounds -1:1 --dim 8 --workers 4 --checkpoint run.fsp
  python -m fsp --show run.fsp
  python -m fsp amplifier.py:run --bounds width=1:100 bias=0:1 --objectives power gain=max
  python -m fsp model.py:residuals --least-squares --x0 height=1 rate=1
  python -m fsp --bounds gain=0:2 rate=1e-6:1:log --workers 8 -- ./sim --gain {gain} {rate}

the C library:
  python -m fsp --cflags --libs   prints the flags that compile and link a program with it
  python -m fsp --prefix          prints its folder

exit status: 0 success, 1 the search failed, 2 bad arguments, 130 Ctrl-C"""
_FOR_PROGRAMS = ("timeout", "template", "parse", "keep")
_FOR_FITS = ("loss", "f_scale", "absolute_sigma")
_NEGATIVE = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see --help)")


def number(text: str) -> int | float:
    try:
        return int(text)  # exact, where a float would round
    except ValueError:
        return float(text)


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
        usage="%(prog)s OBJECTIVE [options]\n       %(prog)s [options] -- PROGRAM [ARGUMENT ...]",
        description="Search for the global minimum of a function or a program, or fit a model.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # so that a new option cannot break a script
    )
    add = parser.add_argument
    add("objective", nargs="?", metavar="OBJECTIVE", help="a built-in, module:name or file.py:name")
    add("--list", action="store_true", help="list the built-in functions and the variants")
    add("--show", metavar="FILE", help="print what a checkpoint or a log holds, and search nothing")
    add("--version", action="version", version=f"fsp {VERSION}")

    words: dict[str, Any] = {"nargs": "+", "action": "extend", "type": str.strip}
    add = parser.add_argument_group("problem").add_argument
    add("--bounds", **words, metavar="[NAME=]LO:HI", help="for each variable, or one pair for all")
    add("--dim", type=int, metavar="N", help="the number of variables")
    add("--x0", **words, metavar="[NAME=]X", help="a point to start from; it needs no --bounds")
    add("--integrality", **words, metavar="0|1", help="1 for each variable that is whole")
    add("--constraints", metavar="MODULE:NAME", help="constraints, as minimize takes them")
    add("--vectorized", action="store_true", help="the objective takes (n, S) and returns (S,)")
    add(
        "--noisy", action="store_true", help="the objective is random: estimate its mean at the end"
    )
    gradient = "the gradient or Jacobian; alone, the objective returns it too"
    add("--jac", nargs="?", const=True, metavar="MODULE:NAME", help=gradient)

    add = parser.add_argument_group("several outputs").add_argument
    add("--objective", dest="output", metavar="KEY", help="the output to minimize, or MODULE:NAME")
    add("--maximize", nargs="?", const=True, metavar="KEY", help="that output, or the one value")
    several = "two to five outputs, to find their trade-off"
    add("--objectives", **words, metavar="KEY[=max]", help=several)
    limit = "such as gain=80: or 2=:0; equal sides make an equality"
    add("--limits", **words, metavar="KEY=LO:HI", help=limit)

    add = parser.add_argument_group("fit").add_argument
    add("--least-squares", action="store_true", help="the objective gives residuals")
    add("--loss", metavar="NAME", help="linear, soft_l1, huber, cauchy, arctan or MODULE:NAME")
    add("--f-scale", type=float, metavar="SIZE", help="the residual at which the loss sets in")
    absolute = "the residuals are in standard deviations, so errors are not rescaled"
    add("--absolute-sigma", action="store_const", const=True, help=absolute)
    likelihood = (
        "error bars for one value: 0.5 if it is a negative log-likelihood, 1 if a chi-square"
    )
    add("--errordef", type=float, metavar="RISE", help=likelihood)

    about = "Its words have fields such as {gain} or {0}. Its last line is the value or residuals."
    add = parser.add_argument_group("program, after --", about).add_argument
    add("--timeout", type=float, metavar="SECONDS", help="kill a run after this long")
    files = "input files to fill, in a fresh folder for each run"
    add("--template", nargs="*", action="extend", metavar="[NAME=]FILE", help=files)
    add("--parse", metavar="MODULE:NAME", help="your own reader: parse(output, folder)")
    add("--keep", metavar="FOLDER", help="keep the failed runs there")

    add = parser.add_argument_group("search").add_argument
    add("--variant", default="adaptive", metavar="NAME", help=", ".join(BY_NAME))
    add("--set", type=setting, action="append", metavar="NAME=VALUE", help="a variant's setting")
    add("--maxfev", type=number, metavar="N", help="the most evaluations")
    add("--maxiter", type=number, metavar="N", help="the most iterations")
    add("--maxtime", type=float, metavar="SECONDS", help="the most time")
    add("--target", type=float, metavar="VALUE", help="stop at a value this low")
    add("--patience", type=number, metavar="N", help="stop after N evaluations without a real gain")
    add("--seed", "--rng", dest="rng", type=int, metavar="N", help="repeats a run")
    add("--workers", type=int, metavar="N", help="evaluations at once; -1 for every core")
    eager = "a free worker gets a new point at once; a seed no longer repeats the run"
    add("--asynchronous", action="store_const", const=True, help=eager)
    add("--checkpoint", metavar="FILE", help="save the search there, and resume from it")
    paid = "a log or checkpoint whose evaluations are already paid for; it may be repeated"
    add("--earlier", action="append", metavar="FILE", help=paid)

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object")
    add("--log", metavar="FILE", help="write a CSV row for each evaluation")
    add("--plot", metavar="FILE", help="draw the search: .png, .svg, .pdf")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: on a terminal")
    add("--traceback", action="store_true", help="show an error's traceback")
    return parser


def _settle_objective(options: argparse.Namespace, rest: list[str]) -> None:
    """`--` may also just end a list of numbers, as in `--bounds 0 1 -- sphere`."""
    is_alone = len(rest) == 1 and options.objective is None and options.template is None
    if is_alone and (rest[0] in functions.names() or re.fullmatch(r"[^{ ]+:[\w.]+", rest[0])):
        options.objective, rest = rest[0], []
    options.program = rest
    if rest and options.objective is not None:
        raise ValueError(f"give {options.objective} or a program after --, not both")
    if options.show is not None and (rest or options.objective is not None):
        raise ValueError("--show takes no objective: it only reads the file")
    if not (rest or options.list) and options.objective is None and options.show is None:
        raise ValueError(
            "name an objective, such as rastrigin or mymodule:loss, or a program after -- "
            "(see --help)"
        )


def _refuse_idle(options: argparse.Namespace, names: tuple[str, ...], need: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} needs {need}")


def read_options(argv: list[str]) -> argparse.Namespace:
    end = argv.index("--") if "--" in argv else len(argv)
    # argparse takes -1e3 or -5:5 for an option, unless it begins with a space.
    options = _build_parser().parse_args([f" {w}" if _NEGATIVE.match(w) else w for w in argv[:end]])
    _settle_objective(options, argv[end + 1 :])
    if not options.program:
        _refuse_idle(options, _FOR_PROGRAMS, "a program after --")
    if not options.least_squares:
        _refuse_idle(options, _FOR_FITS, "--least-squares")
    else:
        _refuse_idle(options, ("errordef",), "an objective of one value")
    return options
