"""The package's exceptions."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._results import Record


class Error(Exception):
    """Any failure of this package."""

    result: "Record | None" = None
    """What was found all the same, if only some cases failed or a file could not be written."""


class InputError(Error, ValueError):
    """An option, a study or a crystal makes no sense."""


def option_error(message: str) -> InputError:
    """The program's complaint about an option, in terms of keywords."""
    words = " ".join(re.split(r"\n\s*(?:Usage:|For more information)", message)[0].split())
    keywords = re.sub(r"--([\w-]+)(?: <\w+>)?", lambda found: found[1].replace("-", "_"), words)
    return InputError(keywords.removeprefix("error: ").replace("<PROBLEM>", "name"))


class FileError(Error):
    """A file cannot be read or written, or a folder belongs to other work."""


class SolveError(Error, RuntimeError):
    """A solver found no answer."""


class CalculatorError(Error):
    """An ASE calculator raised the exception that is this one's `__cause__`."""


class IncompleteError(Error):
    """Some cases of a study failed. `result` has all the cases, each with its `status` and its `error`."""


class ResultWarning(UserWarning):
    """Something makes a result less certain than its digits."""
