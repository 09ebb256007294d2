from collections.abc import Callable

from ._errors import Error

__version__: str

def compute(
    arguments: list[str],
    study: str | None,
    calculate: Callable[[list[str], list[int], bytes, bytes], tuple[float, bytes, list[float] | None]] | None,
    hear: Callable[[str, str | None], None],
) -> tuple[str, str, Error | None]: ...
def read_frame(path: str) -> tuple[str, list[str], list[tuple[str, bytes]]]: ...
def main(arguments: list[str]) -> int: ...
