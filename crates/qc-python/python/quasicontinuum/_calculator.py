"""An ASE calculator as the function that the native part calls."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ._errors import CalculatorError, InputError

if TYPE_CHECKING:
    from ase import Atoms
    from ase.calculators.calculator import BaseCalculator

# The empty space on each side of a cluster, in ångströms, for calculators that take every box to repeat.
_VACUUM = 15.0


class Adapter:
    """Keeps its `Atoms` from call to call, so that the calculator can keep its list of neighbours."""

    def __init__(self, calculator: "BaseCalculator") -> None:
        self._calculator = calculator
        self._has_stress = True
        self._atoms: Atoms | None = None
        self._corner = np.zeros(3)

    def __call__(
        self, elements: list[str], species: list[int], positions: bytes, periods: bytes
    ) -> tuple[float, bytes, list[float] | None]:
        from ase.data import atomic_numbers

        unknown = [symbol for symbol in elements if symbol.capitalize() not in atomic_numbers]
        if unknown:
            raise InputError(f"a calculator needs chemical symbols, and {unknown[0]!r} is none")
        numbers = np.array([atomic_numbers[symbol.capitalize()] for symbol in elements])[species]
        atoms = self._place(numbers, np.frombuffer(positions).reshape(-1, 3), np.frombuffer(periods).reshape(-1, 3))
        try:
            forces = np.ascontiguousarray(atoms.get_forces(), dtype=float)
            return float(atoms.get_potential_energy()), forces.tobytes(), self._stress(atoms)
        except Exception as cause:
            what = atoms.get_chemical_formula()
            raise CalculatorError(f"the calculator failed on {what}: {type(cause).__name__}: {cause}") from cause

    def _stress(self, atoms: "Atoms") -> list[float] | None:
        if not (self._has_stress and atoms.pbc.all()):
            return None
        try:
            return [float(entry) for entry in atoms.get_stress(voigt=False).flat]
        except NotImplementedError:
            self._has_stress = False
            return None

    def _place(self, numbers: NDArray[np.int64], positions: NDArray[np.float64], periods: NDArray[np.float64]) -> "Atoms":
        from ase import Atoms

        count, atoms = len(periods), self._atoms
        is_alike = (
            atoms is not None
            and np.array_equal(atoms.numbers, numbers)
            and atoms.pbc.sum() == count
            and np.array_equal(atoms.cell[:count], periods)
        )
        if atoms is not None and is_alike:
            atoms.positions = positions - self._corner
            across = atoms.cell.scaled_positions(atoms.positions)[:, count:]
            if ((across > 0) & (across < 1)).all():
                return atoms
        # The box is completed at right angles to the periods.
        axes = np.linalg.svd(np.vstack([periods, np.zeros((3 - count, 3))]))[2][count:]
        heights = positions @ axes.T
        cell = np.vstack([periods, (np.ptp(heights, axis=0) + 2 * _VACUUM)[:, None] * axes])
        self._corner = (heights.min(axis=0) - _VACUUM) @ axes
        self._atoms = Atoms(numbers=numbers, positions=positions - self._corner, cell=cell, pbc=np.arange(3) < count)
        self._atoms.calc = self._calculator
        return self._atoms
