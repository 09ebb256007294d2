"""The atoms of a result, from the XYZ file that the program wrote."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native

if TYPE_CHECKING:
    from ase import Atoms


class State:
    def __init__(self, path: Path) -> None:
        comment, self.symbols, columns = _native.read_frame(str(path))
        # The title comes last, and may hold anything.
        entries = dict(re.findall(r'(\w+)="([^"]*)"', comment.split(' title="')[0]))
        self.cell = np.array(entries["Lattice"].split(), dtype=float).reshape(3, 3)
        self.origin = np.array(entries["Origin"].split(), dtype=float)
        self.pbc = [word == "T" for word in entries["pbc"].split()]
        self.fields: dict[str, NDArray[Any]] = {}
        for name, numbers in columns:
            field = np.frombuffer(numbers).reshape(len(self.symbols), -1).astype(int if f":{name}:I:" in comment else float)
            self.fields["positions" if name == "pos" else name] = field[:, 0] if field.shape[1] == 1 else field

    def to_ase(self) -> "Atoms":
        from ase import Atoms

        atoms = Atoms(self.symbols, positions=self.fields["positions"], cell=self.cell, pbc=self.pbc, celldisp=self.origin)
        for name, field in self.fields.items():
            if name != "positions":
                atoms.new_array(name, field)
        return atoms
