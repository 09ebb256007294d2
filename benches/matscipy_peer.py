"""matscipy's answers, for the `peer` program.

Usage: matscipy_peer.py TASK REQUEST, where the request and the printed answer are JSON.
"""

# These libraries have no complete types.
# mypy: disable-error-code="import-untyped, no-untyped-call"

import json
import sys
import time
from contextlib import chdir, redirect_stdout
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from ase.lattice.cubic import BodyCenteredCubic
from matscipy.calculators.eam import EAM
from matscipy.dislocation import AnisotropicDislocation
from matscipy.fracture_mechanics.clusters import set_regions
from matscipy.fracture_mechanics.crack import CubicCrystalCrack, SinclairCrack

Request = dict[str, Any]


def dislocation(request: Request) -> list[Any]:
    """The displacements at some points."""
    axes, (c11, c12, c44) = np.array(request["axes"]), request["constants"]
    field = AnisotropicDislocation(axes, axes[1], axes[2], np.array(request["burgers"]), c11, c12, c44)
    return list(field.displacement(np.array(request["points"])).tolist())


def crack(request: Request) -> list[Any]:
    """The displacements in the plane at some points, for intensities of modes I and II."""
    axes, points = np.array(request["axes"]), np.array(request["points"])
    field = CubicCrystalCrack(axes[1], axes[2], *request["constants"])
    ux, uy = field.displacements(points[:, 0], points[:, 1], 0.0, 0.0, *request["intensities"])
    return list(np.column_stack([ux, uy, np.zeros_like(ux)]).tolist())


def flexible_crack(request: Request) -> float | None:
    """The seconds for one equilibrium of a bcc (010)[001] crack with Sinclair's flexible boundary, if it finds one."""
    constant, radius, cutoff = request["lattice_constant"], request["radius"], request["cutoff"]
    outer = radius + 2 * cutoff
    cells = 2 * int((outer + cutoff) / constant + 2)
    block = BodyCenteredCubic(request["element"], latticeconstant=constant, size=(cells, cells, 1), pbc=(False, False, True))
    block.positions[:, :2] -= constant / 4
    cluster = set_regions(block, radius, cutoff, outer)
    field = CubicCrystalCrack([0, 1, 0], [0, 0, 1], *request["constants"])
    calculator = EAM(request["file"], kind="eam/fs")
    start = time.perf_counter()
    # This calculator has no site energies, and the solver needs none.
    flexible = SinclairCrack(field, cluster, calculator, request["intensity"], variable_alpha=True, energy="total")
    # A failure leaves a file behind.
    with TemporaryDirectory() as scratch, chdir(scratch):
        try:
            flexible.optimize(ftol=1e-3, steps=5000, method="ode12r")  # its Krylov solver stalls here
        except RuntimeError:
            return None
    return time.perf_counter() - start


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    task = {"dislocation": dislocation, "crack": crack, "flexible-crack": flexible_crack}[sys.argv[1]]
    with redirect_stdout(sys.stderr):
        answer = task(json.loads(sys.argv[2]))
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
