"""The package's errors, and help in wording them."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """A file, table, setting or argument that cannot be used. The message names the file, the row and the fix.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> try:
    ...     dtue.read_feed("feeds/hong-kong/before", settings={"cost.wiat": 2})
    ... except dtue.InputError as error:
    ...     print(error)
    Unknown setting 'cost.wiat'. Did you mean 'cost.wait'?
    """


class RunError(RuntimeError):
    """A study that could not be finished, though its input was sound.

    `run_study` raises it if the base scenario or the report fails, or the Dask scheduler is lost. The finished runs are
    kept, so the same call goes on from where it stopped.

    Examples
    --------
    >>> import gtfs_dtue as dtue
    >>> try:
    ...     study = dtue.run_study("reports/hong-kong.toml", "study", settings={"demand.levels": [0.6]})
    ... except dtue.RunError as error:
    ...     print(f"Run it again to go on: {error}")
    """


def is_disk_full(error: object) -> bool:
    """Whether this is an error from a full disk or quota. With no room at all, Python finds no temporary folder."""
    return isinstance(error, OSError) and (error.errno in _NO_ROOM or "No usable temporary directory" in str(error))


def cannot_write(place: object, error: OSError) -> InputError:
    """The error for a file or folder that could not be written."""
    fix = "Choose a place that you may write to, and close any of its files that are open in another program."
    if is_disk_full(error):
        fix = "Make room on its disk, and on that of the temporary folder (TMPDIR)."
    return InputError(f"Cannot write to {place}: {error.strerror or error}. {fix}")


@contextmanager
def needing_room(place: object) -> Iterator[None]:
    """Turn a full disk into `InputError`, in work that writes temporary files on its way to `place`."""
    try:
        yield
    except OSError as error:
        if is_disk_full(error):
            raise cannot_write(place, error) from error
        raise


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """The known word that is most like `word`, if any is close."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[close[0]] if close else None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known word; empty if none is close."""
    close = nearest(word, known)
    return f" Did you mean {close!r}?" if close is not None else ""


def format_list(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = [str(name) for name in names]
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more
