"""The program's commands as functions. Keywords become its options, so the two accept the same."""

import json
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
import tomli_w

from . import _native
from ._calculator import Adapter
from ._errors import Error, InputError, ResultWarning
from ._progress import Listener
from ._results import Crack, Dislocation, Material, Record, Study, Vacancy

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator

StrPath: TypeAlias = str | os.PathLike[str]
Potential: TypeAlias = "StrPath | BaseCalculator"
Elements: TypeAlias = str | Iterable[str]
Indices: TypeAlias = str | Iterable[float]
Progress: TypeAlias = bool | Callable[[str], object]
_Found = TypeVar("_Found", bound=Record)

_SWITCHES = ("peierls", "barrier", "no_migration", "check")


def material(
    potential: Potential,
    *,
    structure: str | None = None,
    element: Elements | None = None,
    cell: "StrPath | Atoms | None" = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Material:
    """The lattice constant, the energy and the elastic constants of a potential's crystal.

    `potential` is a LAMMPS potential file, `kim:NAME`, or an ASE calculator, which also needs `element`. `structure` is
    fcc, bcc, hcp, diamond, zincblende, b2 or l12. Any other is a `cell` of about its true size, as `Atoms` or an XYZ file.
    `progress` is False for silence, or a function that gets each line of progress.
    """
    return _of_crystal("material", lambda json, text, _: Material(json, text, None), **locals())


def dislocation(
    potential: Potential,
    *,
    burgers: Indices,
    line: Indices,
    plane: Indices,
    peierls: bool = False,
    barrier: bool = False,
    cut: str | int | None = None,
    solute: str | None = None,
    site: Indices | None = None,
    reach: float | None = None,
    structure: str | None = None,
    element: Elements | None = None,
    cell: "StrPath | Atoms | None" = None,
    accuracy: float | None = None,
    out: StrPath | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Dislocation:
    """A straight dislocation's core energy and, if asked, its Peierls stress, its barrier and a solute's binding.

    Indices are sequences or text, such as `"1/2[111]"`. The Burgers vector is in lattice constants. Sizes grow until
    the relative errors are below `accuracy`, and `out` is a folder for the files. See `material` for the crystal.
    """
    return _of_crystal("dislocation", Dislocation, **locals())


def crack(
    potential: Potential,
    *,
    plane: Indices,
    front: Indices,
    cut: str | int | None = None,
    structure: str | None = None,
    element: Elements | None = None,
    cell: "StrPath | Atoms | None" = None,
    accuracy: float | None = None,
    out: StrPath | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Crack:
    """Griffith's load and the trapping range of a crack in mode I. See `dislocation` for the keywords."""
    return _of_crystal("crack", Crack, **locals())


def vacancy(
    potential: Potential,
    *,
    remove: str | None = None,
    no_migration: bool = False,
    structure: str | None = None,
    element: Elements | None = None,
    cell: "StrPath | Atoms | None" = None,
    accuracy: float | None = None,
    out: StrPath | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Vacancy:
    """A vacancy's formation energy and its migration barrier. `remove` names the missing element of a compound."""
    return _of_crystal("vacancy", Vacancy, **locals())


def run(
    study: "StrPath | Mapping[str, Any]",
    *,
    out: StrPath | None = None,
    check: bool = False,
    shard: str | None = None,
    threads: int | None = None,
    progress: Progress = True,
) -> Study:
    """Solves a study, or goes on with it. `check` only validates it, and `shard`, such as "2/8", takes a part of it.

    A study file's results go beside it, unless `out` names a folder. A dict has the keys of such a file, and names other
    files from the working directory. Without `out`, its results go to a new temporary folder, which is `Study.folder`.
    """
    if isinstance(study, Mapping):
        text, path = _toml(study), Path("study.toml")
        out = tempfile.mkdtemp(prefix="qc-") if out is None and not check else out
    elif isinstance(study, str) and "\n" in study:
        raise InputError("a study is a path or a dict, and not a file's text; tomllib.loads makes a dict of that")
    else:
        text, path = None, Path(_word("study", study))
    folder = (path.parent / f"{path.stem}-results" if out is None else Path(_word("out", out))).absolute()
    options = {"out": folder, "check": check, "shard": shard, "threads": threads}
    try:
        found = _compute("run", path, options, progress, study=text)
    except InputError as error:
        # A dict has no lines.
        raise (error if text is None else InputError(re.sub(r"^study\.toml, line \d+: ", "", str(error)))) from None
    return _finish(found, lambda json, text: Study(json, text, None if check else folder), stacklevel=3)


def template(name: str) -> str:
    """The text of a built-in study file, such as "dipole" or "indentation"."""
    return _compute("init", name, {}, False)[0]


def _of_crystal(
    command: str,
    make: Callable[[dict[str, Any], str, Path], _Found],
    *,
    potential: Potential,
    progress: Progress,
    **options: object,
) -> _Found:
    if options["structure"] is None and options["cell"] is None:
        raise InputError("give the crystal as a structure, such as 'fcc', or as a cell")
    if isinstance(potential, str | os.PathLike):
        subject, calculator = potential, None
    elif not hasattr(potential, "get_forces") or hasattr(potential, "get_positions"):
        raise InputError(f"the potential must be a path, kim:NAME or an ASE calculator object, and not {potential!r}")
    elif isinstance(potential, type):
        raise InputError(f"the calculator must be an object, as in {potential.__name__}(), and not a class")
    else:
        subject, calculator = "calculator", Adapter(potential)
    with tempfile.TemporaryDirectory() as scratch:
        atoms = options["cell"]
        if hasattr(atoms, "get_chemical_symbols") and hasattr(atoms, "write"):
            options["cell"] = Path(scratch, "cell.xyz")
            _write_cell(atoms, Path(scratch, "cell.xyz"))
        folder = Path(scratch, "out") if options.get("out") is None else Path(_word("out", options["out"]))
        if "out" in options:
            options["out"] = folder
        found = _compute(command, subject, options, progress, calculator=calculator)
        return _finish(found, lambda json, text: make(json, text.split("The state and the pictures")[0], folder), stacklevel=4)


def _write_cell(atoms: Any, path: Path) -> None:  # noqa: ANN401
    """ASE's own writer keeps eight decimals, which would spoil a crystal's symmetry."""
    if atoms.cell.rank < 3 or not len(atoms):
        raise InputError("the Atoms of a cell need at least one atom, and three edges in their own `cell`")
    rows = [
        f"{symbol} {_word('cell', place).replace(',', ' ')}" for symbol, place in zip(atoms.symbols, atoms.positions, strict=True)
    ]
    lattice = _word("cell", atoms.cell.array.flat).replace(",", " ")
    path.write_text("\n".join([str(len(rows)), f'Lattice="{lattice}"', *rows, ""]))


def _word(name: str, value: object) -> str:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(str(item) for item in value)
    if isinstance(value, bool) or value is None:
        raise InputError(f"{name} cannot be {value}")
    return str(value)


def _toml(study: Mapping[str, Any]) -> str:
    def table(keys: Mapping[Any, object]) -> dict[str, object]:
        return {str(key): plain(item) for key, item in keys.items() if item is not None}

    def plain(value: object) -> object:
        if isinstance(value, Mapping):
            return table(value)
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if isinstance(value, list | tuple | range):
            return [plain(item) for item in value]
        return os.fsdecode(value) if isinstance(value, os.PathLike) else value

    try:
        return tomli_w.dumps(table(study))
    except TypeError as cause:
        raise InputError(f"a study can hold only what a TOML file can: {cause}") from cause


def _compute(
    command: str,
    subject: object,
    options: Mapping[str, object],
    progress: Progress,
    study: str | None = None,
    calculator: Adapter | None = None,
) -> tuple[str, str, Error | None, list[str]]:
    arguments = ["qc", command]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if name in _SWITCHES:
            arguments += [flag] if value else []
        elif value is not None:
            arguments.append(f"{flag}={_word(name, value)}")
    listener = Listener(command, progress)
    try:
        return *_native.compute([*arguments, "--", _word(command, subject)], study, calculator, listener), listener.warnings
    finally:
        listener.close()


def _finish(
    found: tuple[str, str, Error | None, list[str]], make: Callable[[dict[str, Any], str], _Found], stacklevel: int
) -> _Found:
    text, data, shortfall, said = found
    result = make(json.loads(data), text)
    for warning in said:
        warnings.warn(warning, ResultWarning, stacklevel=stacklevel)
    if shortfall is not None:
        shortfall.result = result
        raise shortfall
    return result
