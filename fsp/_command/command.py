"""`fsp.Command`."""

from __future__ import annotations

import copy
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from fsp._checks import read_seconds
from fsp._command.failures import FailedRun, describe_exit, describe_output, grace_period, keep_run
from fsp._command.fields import Fields, check_syntax
from fsp._command.named import read_outputs
from fsp._command.output import Unreadable, read_residuals, read_value
from fsp._command.process import STDOUT_BYTES, Finished, open_job, run_program
from fsp._command.scope import Scope, current_scope
from fsp._command.template import read_templates
from fsp._host import system
from fsp._problem.flat import list_fields
from fsp._problem.outputs import Outputs
from fsp._problem.values import as_reals

FilePath: TypeAlias = str | os.PathLike[str]


def _read_argv(argv: Any) -> tuple[str, ...]:
    if isinstance(argv, (str, bytes, set, Mapping)) or not isinstance(argv, Iterable):
        raise TypeError(
            f"argv must be a list of words, such as ['./sim', '{{0}}'], not {argv!r}: "
            "there is no shell to split it"
        )
    words = []
    for word in argv:
        if not isinstance(word, (str, bytes, os.PathLike, Real)):
            raise TypeError(f"argv must hold text, paths and numbers, not {word!r}")
        words.append(str(word) if isinstance(word, Real) else os.fsdecode(word))
        check_syntax(words[-1])
    if not words or not words[0]:
        raise ValueError("argv must start with the program to run")
    return tuple(words)


def _read_keep(keep: Any) -> str | None:
    if keep is None:
        return None
    if not isinstance(keep, (str, os.PathLike)):
        raise TypeError(f"keep must be the path of a folder for the failed runs, not {keep!r}")
    if os.path.exists(keep) and not os.path.isdir(keep):
        raise NotADirectoryError(f"keep must be a folder, and {os.fspath(keep)!r} is a file")
    return os.path.abspath(keep)


class Command:
    """An outside program as the objective. It runs once for each point, without a shell.

    Pass it as `fun` to `fsp.minimize`, which reads the number on the last line that the program
    prints, or to `fsp.least_squares`, which reads all the numbers there. Call it with a point to
    try one run. Do that first, since any label passes: `Elapsed: 3.2` is read as the value.

    With `objective=`, it reads several outputs: lines such as `name = value` or `name: value` among
    other text, a JSON object, or that row of numbers. The last of each name counts, and one that a
    run leaves out is NaN. To try that, search with `maxfev=1`.

    A crash, a time-out or unreadable output raises nothing. It gives a NaN whose attributes
    `outcome` and `note` say why, and the search goes on. The search stops only if the program
    cannot be started, or if its first ten runs all fail.

    `workers=4` makes four runs at once. They share Python's working directory, so a program that
    writes files needs `template`, even if that is `[]`. When a run ends, whatever it left running
    in the background is killed.

    Args:
        argv: The program and its arguments. Each word is a `str.format` template over the
            variables: `"{gain}"`, or `"{0}"` where they have no names. Write a literal brace twice.
        timeout: The seconds after which a run is killed, with its children, and has failed.
        template: The path of an input file with such fields, a list of them, or a dict of file
            names to paths. Each run then has a fresh folder, with the files filled in. Give
            any other file in `argv` by its absolute path.
        parse: `parse(output, folder)` gives the value, the residuals or the outputs, from the text
            of standard output and the `Path` where the program ran. Without it, the value is the
            number on the last line.
        keep: A folder in which to keep the files and the output of each failed run.

    Example:
        >>> import fsp
        >>> program = fsp.Command(["awk", "-v", "n={layers}", "BEGIN {{ print (n - 3) ^ 2 }}"])
        >>> program({"layers": 5})
        4.0
        >>> fsp.minimize(program, {"layers": fsp.Integer(1, 9)}, workers=2).params
        {'layers': 3}
        >>> fsp.Command(["sh", "-c", "echo diverged >&2; exit 3"])([0.5]).note
        'exit status 3; standard error: diverged'
    """

    def __init__(
        self,
        argv: Sequence[FilePath | float],
        *,
        timeout: float | None = None,
        template: FilePath | Sequence[FilePath] | Mapping[str, FilePath] | None = None,
        parse: Callable[[str, Path], Any] | None = None,
        keep: FilePath | None = None,
    ) -> None:
        if parse is not None and not callable(parse):
            raise TypeError(f"parse must be callable, not {type(parse).__name__}")
        self._argv = _read_argv(argv)
        self._timeout = read_seconds("timeout", timeout)
        self._templates = () if template is None else read_templates(template)
        self._has_folder = template is not None
        self._parse = parse
        self._keep = _read_keep(keep)
        self._home = os.getcwd()
        self._read_text: Callable[[str], Any] = read_value

    def __repr__(self) -> str:
        return f"Command({list(self._argv)!r})"

    def __call__(self, x: Any) -> Any:
        """Runs the program at a point: a vector of numbers, or a dict by name."""
        scope = current_scope()
        x = {**scope.placeholders, **x} if isinstance(x, Mapping) else x
        argv, contents = self._fill(Fields(x, scope.whole))
        with scope.running(), closing(open_job(self._has_folder)) as job:
            if folder := job.folder:
                os.mkdir(folder, 0o700)
            for template, content in zip(self._templates, contents, strict=True):
                template.write(str(folder), content)
            argv[0] = self._locate(argv[0], folder)
            finished = run_program(argv, self._timeout, scope, job)
            return self._judge(finished, argv, folder, scope)

    def _for_residuals(self) -> Command:
        return self._with_reader(read_residuals)

    def _for_outputs(self, outputs: Outputs) -> Command:
        minimized = [outputs.own_key, *outputs.objectives]
        return self._with_reader(partial(read_outputs, keys=outputs.keys, minimized=minimized))

    def _with_reader(self, read: Callable[[str], Any]) -> Command:
        other = copy.copy(self)
        other._read_text = read
        return other

    def _check(self, point: Any, whole: Sequence[bool] = ()) -> list[str]:
        """Raises if the templates do not fit a point like this, and runs nothing.

        Returns the variables that no template uses.
        """
        fields = Fields(point, whole)
        self._fill(fields)
        return [name for name in fields.values if name not in fields.used]

    def _misplaced_files(self) -> list[str]:
        """Words that name a file of the user's, which a run in a fresh folder does not see."""
        own = {template.name for template in self._templates}
        return [
            word
            for word in (self._argv[1:] if self._has_folder else ())
            if not os.path.isabs(word)
            and os.path.normpath(word) not in {*own, os.curdir}
            and os.path.exists(os.path.join(self._home, word))
        ]

    def _fill(self, fields: Fields) -> tuple[list[str], list[bytes]]:
        argv = [fields.fill(word, "argv") for word in self._argv]
        return argv, [template.fill(fields) for template in self._templates]

    def _locate(self, program: str, folder: str | None) -> str:
        """A relative path starts where the Command was made, unless it names a filled template."""
        if not os.path.dirname(program):
            return program
        names = {Path(os.path.normpath(program) + suffix) for suffix in system.PROGRAM_SUFFIXES}
        is_filled = any(Path(each.name) in names for each in self._templates)
        return str(Path(folder if folder and is_filled else self._home, program))

    def _judge(self, finished: Finished, argv: list[str], folder: str | None, scope: Scope) -> Any:
        if finished.status is None:
            outcome, cause = "timeout", f"killed after {min(self._timeout, scope.timeout):g} s"
        elif finished.status:
            outcome, cause = "crash", describe_exit(finished.status)
        else:
            try:
                return self._read(finished, Path(folder or os.getcwd()))
            except Unreadable as error:
                outcome, cause = "unreadable", str(error)
        scope.pause(grace_period(finished))
        if self._keep is not None:
            cause += keep_run(self._keep, folder, argv, finished)
        return FailedRun.of(outcome, cause + describe_output(finished))

    def _read(self, finished: Finished, folder: Path) -> Any:
        read, output = self._read_text, finished.stdout.whole_lines()
        if self._parse is None:
            if finished.stdout.is_cut and not output.strip():
                raise Unreadable(f"the last line does not fit in {STDOUT_BYTES >> 20} MiB")
            return read(output)
        try:
            answer = self._parse(output, folder)
            if isinstance(answer, str):
                return read(answer)
            if list_fields(answer) is not None:  # outputs with names
                return answer
            numbers = as_reals(answer, "parse")
        except Unreadable:
            raise
        except Exception as error:  # such as a missing file, which the next run may well write
            raise Unreadable(f"parse failed with {type(error).__name__}: {error}") from None
        if not numbers.size:
            raise Unreadable("parse returned no numbers")
        return numbers if numbers.ndim else float(numbers)


Command.__module__ = "fsp"  # so that help() and pickles give its public name
