"""What the functions return. The annotations name the usual attributes, and every key of the JSON is one."""

import copy
import csv
import html
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._errors import FileError
from ._state import State

if TYPE_CHECKING:
    from ase import Atoms

Array = NDArray[np.float64]


def _converted(value: Any) -> Any:  # noqa: ANN401
    """Tables of numbers become arrays, and objects get attributes."""
    if isinstance(value, dict):
        return Record(value)
    if not isinstance(value, list):
        return value
    items = [_converted(item) for item in value]
    are_numbers = all(isinstance(item, int | float) for item in items)
    are_rows = all(isinstance(item, np.ndarray) and item.shape == items[0].shape for item in items)
    return np.array(items) if items and (are_numbers or are_rows) else items


class Record:
    """A JSON object whose keys are attributes."""

    def __init__(self, json: dict[str, Any]) -> None:
        self._json = json
        vars(self).update({key: _converted(value) for key, value in json.items()})

    def to_dict(self) -> dict[str, Any]:
        """The JSON, as the program's `--json` prints it."""
        return copy.deepcopy(self._json)

    def __getitem__(self, key: str) -> Any:  # noqa: ANN401
        return _converted(self._json[key])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value!r}' for key, value in self._json.items())})"

    if TYPE_CHECKING:

        def __getattr__(self, key: str) -> Any: ...  # noqa: ANN401


class _Shown(Record):
    def __init__(self, json: dict[str, Any], text: str, folder: Path | None, pictures: tuple[str, ...] = ()) -> None:
        super().__init__(json)
        self._text, self._folder = text.rstrip(), folder
        paths = [folder / f"{name}.svg" for name in pictures] if folder else []
        self.pictures: dict[str, str] = {path.stem: path.read_text("utf-8") for path in paths if path.is_file()}
        """The SVG text of each picture, by its name."""

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        style = "<style>.qc-picture > svg { max-width: min(100%, 44rem); height: auto; }</style>"
        pictures = "".join(f'<div class="qc-picture">{svg}</div>' for svg in self.pictures.values())
        return f"{style}<pre>{html.escape(self._text)}</pre>{pictures}"


class _Solved(_Shown):
    notes: list[str]
    warnings: list[str]
    method: str
    unknowns: int

    @cached_property
    def _state(self) -> State | None:
        path = self._folder / "state.xyz" if self._folder else None
        return State(path) if path and path.is_file() else None

    def _atoms(self) -> State:
        if self._state is None:
            raise FileError("this result has no state, since no equilibrium was found or its file could not be written")
        return self._state

    @property
    def fields(self) -> dict[str, NDArray[Any]]:
        """An array for each column of the state, such as `positions` and `displacement`, with a row for each atom."""
        return self._atoms().fields

    def to_ase(self) -> "Atoms":
        """The state, with its fields among the `arrays`."""
        return self._atoms().to_ase()


class Material(_Shown):
    """A crystal in its ground state. Lengths are in Å, energies in eV, and elastic constants in GPa."""

    element: str
    structure: str
    lattice_constant: float
    energy_per_atom: float
    c11: float
    c12: float
    c44: float
    elastic_constants: Array
    cell: Array
    primitive_cell: Array
    basis: list[Record]
    stable: bool
    notes: list[str]

    def to_ase(self) -> "Atoms":
        """Its primitive cell."""
        from ase import Atoms
        from ase.data import atomic_numbers

        symbols = [atom.element if atom.element in atomic_numbers else "X" for atom in self.basis]
        return Atoms(symbols, positions=[atom.position for atom in self.basis], cell=self.primitive_cell, pbc=True)


class _Defect(_Solved):
    element: str
    structure: str
    lattice_constant: float
    accuracy: float
    accuracy_met: bool

    def __init__(self, json: dict[str, Any], text: str, folder: Path) -> None:
        super().__init__(json, text, folder, ("state", "differential-displacement", "barrier", "binding", "snaking"))
        # The folder may be a temporary one.
        _ = self._state


class Dislocation(_Defect):
    """A dislocation in an infinite crystal. Energies per length are in eV/Å, and stresses in GPa."""

    energy_prefactor: float
    energy_prefactor_error: float
    core_energy: float | None
    core_energy_error: float | None
    core_radius: float
    core_position: Array
    dissociation_width: float | None
    dissociation_width_error: float | None
    stacking_fault_energy: float | None
    peierls_stress: float | None
    peierls_stress_error: float | None
    peierls_strain: float | None
    peierls_strain_error: float | None
    peierls_barrier: float | None
    peierls_barrier_error: float | None
    profile: Array | None


class Crack(_Defect):
    """A crack in an infinite crystal. The surface energy is in J/m², and stress intensities are in MPa√m."""

    surface_energy: float
    surface_energy_error: float
    griffith: float
    griffith_error: float
    k_lower: float | None
    k_lower_error: float | None
    k_upper: float | None
    k_upper_error: float | None
    tip: str


class Vacancy(_Defect):
    """A vacancy in an infinite crystal. Energies are in eV."""

    removed: str
    formation_energy: float
    formation_energy_error: float
    migration_barrier: float | None
    migration_barrier_error: float | None
    profile: Array | None


class Case(_Solved):
    """One method on one combination of a study's swept values. Its state and its path are read when they are first needed."""

    case: str
    status: str
    error: str | None
    values: Record
    critical_strain: float | None
    lower: float | None
    upper: float | None
    cause: str | None
    load: float | None
    energy: float | None
    relaxation_energy: float | None
    events: list[Record] | None

    def __init__(self, json: dict[str, Any], folder: Path | None) -> None:
        text = "\n".join(f"{key}: {value}" for key, value in json.items() if value not in (None, [], {}))
        super().__init__(json, text, folder / "cases" / json["case"] if folder else None, ("state",))
        tractions = json.get("stress") or [None] * 3
        self.stress: Array = np.array([traction or [np.nan] * 3 for traction in tractions], dtype=float)
        """Row i is the traction on the planes normal to axis i, or NaN if the body has none."""

    @cached_property
    def path(self) -> dict[str, Array]:
        """An array for each column of `path.csv`, such as `load` and `force`. A missing value is NaN."""
        if self._folder is None or not (self._folder / "path.csv").is_file():
            raise FileError(f"the case {self.case} has no path.csv")
        header, *rows = csv.reader((self._folder / "path.csv").read_text("utf-8").splitlines())
        return {name: np.array([float(row[k] or "nan") for row in rows]) for k, name in enumerate(header)}


class Study(_Shown):
    """The results of a study."""

    title: str

    def __init__(self, json: dict[str, Any], text: str, folder: Path | None) -> None:
        super().__init__(json, text, folder, ("results", "errors", "stress", "stiffness", "force"))
        self.folder = folder
        """It holds `report.html` and each case's files, unless the study was only checked."""
        self.cases = [Case(case, folder) for case in json["cases"]]
