"""Atomistic-to-continuum coupling for crystal defects.

`material`, `dislocation`, `crack` and `vacancy` take a potential file, `kim:NAME` or an ASE calculator, and `run`
solves a study. Units are those of the `qc` program's commands of the same names.
"""

from ._commands import crack, dislocation, material, run, template, vacancy
from ._errors import CalculatorError, Error, FileError, IncompleteError, InputError, ResultWarning, SolveError
from ._native import __version__
from ._results import Case, Crack, Dislocation, Material, Record, Study, Vacancy

__all__ = [
    "CalculatorError",
    "Case",
    "Crack",
    "Dislocation",
    "Error",
    "FileError",
    "IncompleteError",
    "InputError",
    "Material",
    "Record",
    "ResultWarning",
    "SolveError",
    "Study",
    "Vacancy",
    "__version__",
    "crack",
    "dislocation",
    "material",
    "run",
    "template",
    "vacancy",
]
