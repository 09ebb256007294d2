import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def potentials():
    return Path(os.environ.get("LAMMPS_POTENTIALS", "/usr/share/lammps/potentials"))


@pytest.fixture(scope="session")
def iron(potentials):
    return potentials / "Fe_mm.eam.fs"


@pytest.fixture(scope="session")
def copper(potentials):
    return potentials / "Cu_mishin1.eam.alloy"
