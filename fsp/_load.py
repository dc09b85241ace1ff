"""Opens what a search has left."""

import os

from fsp._result import Result


def load(path: str | os.PathLike[str]) -> Result:
    """The result that a checkpoint or a log holds, also while its search is running.

    It needs none of the search's functions, and changes no file. `evaluations` has the runs. For a
    checkpoint, `settings` has the bounds and the other keywords that resume it. A log has none of
    those, and does not say how its search ended, so its status is `RUNNING`.

    Raises:
        ValueError: The file is damaged, is of a newer release, or is neither of the two.

    Examples:
        >>> import fsp, pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "run.fsp")
        >>> _ = fsp.minimize(lambda x: x[0] ** 2, [(-1, 2)], maxfev=50, checkpoint=path)
        >>> saved = fsp.load(path)
        >>> saved.nfev, saved.settings["bounds"]
        (50, [(-1.0, 2.0)])
    """
    from fsp._storage import files, loading

    resolved = files.resolve(path)
    read = loading.load_checkpoint if files.is_checkpoint(resolved) else loading.load_log
    return read(resolved)
