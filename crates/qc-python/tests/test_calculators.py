"""ASE calculators against the native kernels on the same potential."""

import threading

import numpy as np
import pytest
import quasicontinuum as qc
from ase.build import bulk
from ase.calculators.emt import EMT, beta
from matscipy.calculators.eam import EAM, read_eam
from scipy.interpolate import CubicSpline

CONSTANTS = ["c11", "c12", "c44"]
# matscipy's time grows with the length of a table.
POINTS = 600


def write_table(path, element, r, rho, embedding, density, r_pair):
    header = f"\n\n\n1 {path.name.split('.')[0]}\n{POINTS} {rho[1]:.17g} {POINTS} {r[1]:.17g} {r[-1]:.17g}\n{element}"
    np.savetxt(path, np.concatenate([embedding, density, r_pair]), header="a test" + header, comments="")
    return path


@pytest.fixture(scope="module")
def iron_table(iron, tmp_path_factory):
    _, grid, *tables = read_eam(str(iron), kind="eam/fs")
    rho, r = np.arange(len(tables[0][0])) * grid.density_grid_spacing, np.arange(tables[1].size) * grid.distance_grid_spacing
    fewer_rho, fewer_r = np.linspace(0, 60, POINTS), np.linspace(0, grid.cutoff, POINTS)
    embedding = CubicSpline(rho, tables[0][0])(fewer_rho)
    density, r_pair = (CubicSpline(r, table.flat)(fewer_r) for table in tables[1:])
    path = tmp_path_factory.mktemp("iron") / "Fe.eam.alloy"
    return write_table(path, "26 55.85 2.855 bcc", fewer_r, fewer_rho, embedding, density, r_pair)


@pytest.fixture(scope="module")
def emt_table(tmp_path_factory):
    """For one element, effective-medium theory is an embedded-atom potential (Jacobsen, Stoltze and Nørskov, 1996)."""
    emt = EMT(asap_cutoff=True)
    emt.initialize(bulk("Cu"))
    p = {name: values[0] for name, values in emt.par.items()}
    r, rho = np.linspace(0, emt.rc_list, POINTS), np.linspace(0, 4, POINTS)
    fade = 1 / (1 + np.exp(emt.acut * (r - emt.rc)))
    density = p["inv12gamma1"] * np.exp(-p["eta2"] * (r - beta * p["s0"])) * fade
    pair = 2 * p["neghalfv0overgamma2"] * np.exp(-p["kappa"] * (r / beta - p["s0"])) * fade
    ds = -np.log(np.maximum(rho, 1e-300)) / (beta * p["eta2"])
    embedding = p["E0"] * ((1 + p["lambda"] * ds) * np.exp(-p["lambda"] * ds) - 1) + 6 * p["V0"] * np.exp(-p["kappa"] * ds)
    return write_table(tmp_path_factory.mktemp("emt") / "Cu.eam.alloy", "29 63.546 3.6 fcc", r, rho, embedding, density, r * pair)


def assert_same_crystal(ours, native, constants=CONSTANTS):
    assert ours.lattice_constant == pytest.approx(native.lattice_constant, abs=1e-5)
    assert ours.energy_per_atom == pytest.approx(native.energy_per_atom, abs=1e-6)
    assert [ours[key] for key in constants] == pytest.approx([native[key] for key in constants], rel=2e-3)


def assert_agree(ours, native, key):
    assert abs(ours[key] - native[key]) <= ours[key + "_error"] + native[key + "_error"]
    assert ours[key] == pytest.approx(native[key], rel=ours.accuracy)


def test_emt_gives_the_native_crystal_and_vacancy(emt_table):
    emt = EMT(asap_cutoff=True)
    assert_same_crystal(qc.material(emt, element="Cu", structure="fcc"), qc.material(emt_table, structure="fcc"))
    options = {"element": "Cu", "structure": "fcc", "no_migration": True, "accuracy": 0.002}
    ours = qc.vacancy(emt, **options)
    assert ours.method == "bqcf" and set(ours.to_ase().symbols) == {"Cu"}
    assert_agree(ours, qc.vacancy(emt_table, **options), "formation_energy")


def test_crystals_with_a_basis_are_the_native_ones(potentials, emt_table):
    alloy, options = potentials / "NiAlH_jea.eam.alloy", {"structure": "b2", "element": "Ni,Al"}
    assert_same_crystal(qc.material(EAM(str(alloy)), **options), qc.material(alloy, **options))
    ours, native = (qc.material(source, element="Cu", structure="hcp") for source in (EMT(asap_cutoff=True), emt_table))
    assert_same_crystal(ours, native, [*CONSTANTS, "c13", "c33"])


def test_matscipy_gives_the_native_vacancy(iron_table):
    options = {"element": "Fe", "structure": "bcc", "accuracy": 0.005}
    ours, native = qc.vacancy(EAM(str(iron_table)), **options), qc.vacancy(iron_table, **options)
    assert_agree(ours, native, "formation_energy")
    assert_agree(ours, native, "migration_barrier")


def test_matscipy_gives_the_native_core_and_barrier_of_a_screw(iron_table):
    options = {"element": "Fe", "structure": "bcc", "burgers": "1/2[111]", "line": "[111]", "plane": "(1-10)", "accuracy": 0.05}
    options["barrier"] = True
    ours, native = qc.dislocation(EAM(str(iron_table)), **options), qc.dislocation(iron_table, **options)
    assert_agree(ours, native, "peierls_barrier")
    assert ours.core_energy is None and ours.core_position == pytest.approx(native.core_position, abs=1e-4)
    near = np.linalg.norm(native.fields["positions"][:, :2] - native.core_position, axis=1) < 8
    cores = [found.fields["displacement"][near] for found in (ours, native)]
    np.testing.assert_allclose(*(core - core.mean(axis=0) for core in cores), atol=2e-3)


def test_a_potential_that_collapses_has_its_ground_state_in_the_well():
    atoms = qc.material(EMT(), element="Al", structure="fcc").to_ase()
    atoms.calc = EMT()
    assert 4 * atoms.get_volume() == pytest.approx(3.994**3, rel=1e-3) and abs(atoms.get_stress()).max() < 1e-9


class Modest(EMT):
    """It has no stress, and may be called from one thread only."""

    implemented_properties = ["energy", "forces"]

    def calculate(self, *arguments, **keywords):
        assert threading.current_thread() is threading.main_thread()
        super().calculate(*arguments, **keywords)
        self.results.pop("stress", None)


class SinglePrecision(EMT):
    def calculate(self, atoms, *arguments):
        rounded = atoms.copy()
        rounded.positions = atoms.positions.astype(np.float32)
        super().calculate(rounded, *arguments)
        self.atoms = atoms.copy()
        self.results = {key: np.float32(value) for key, value in self.results.items()}


@pytest.mark.parametrize("calculator", [Modest, SinglePrecision])
def test_a_calculator_needs_neither_a_stress_nor_double_precision(calculator, emt_table):
    found = qc.material(calculator(asap_cutoff=True), element="Cu", structure="fcc")
    assert_same_crystal(found, qc.material(emt_table, structure="fcc"))


def test_a_calculators_failure_is_the_cause_of_ours():
    with pytest.raises(qc.CalculatorError, match="No EMT-potential for Fe") as raised:
        qc.material(EMT(), element="Fe", structure="bcc")
    assert isinstance(raised.value.__cause__, NotImplementedError)
    with pytest.raises(qc.InputError, match="elements"):
        qc.material(EMT(), structure="fcc")
