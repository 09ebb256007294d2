"""Checks qc's output with the programs that people open it in: ASE, OVITO, meshio, LAMMPS and Chromium.

Usage: formats.py QC
"""

import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import ase.io
import meshio
import numpy as np
import ovito.io
import ovito.modifiers

QC = Path(sys.argv[1]).resolve()
COPPER = Path(os.environ.get("LAMMPS_POTENTIALS", "/usr/share/lammps/potentials")) / "Cu_mishin1.eam.alloy"
TITLE = 'Tom\'s <script>document.title = "run"</script> & "more" %PBC'

BLOCK = f"""
format = 2
title = {json.dumps(TITLE)}
crystal.structure = "fcc"
potential = {{ kind = "eam", file = {json.dumps(str(COPPER))} }}
domain = {{ shape.box = {{ min = [0, 0, 0], max = [4, 4, 4] }}, periods = [4, 4, 4] }}
defects = [{{ kind = "vacancy", at = [0.5, 0.5, 0] }}]
clamp = [{{ shape.sites = [[2.5, 2.5, 2]] }}]
loading.kind = "tension"
[solve]
task = "relax"
methods = "atomistic"
tolerance = 1e-10
"""

COLUMNS = """
format = 2
crystal = {{ structure = "fcc", line = {line}, x_axis = {x_axis} }}
potential = {{ kind = "eam", file = {file} }}
domain = {{ shape.box = {{ min = [0, 0], max = {size} }}, periods = {periods} }}
defects = [{{ kind = "vacancy", at = [2, 2] }}]
clamp = [{{ shape.sites = [[0, 0], [4, 4]] }}]
loading = {{ kind = "homogeneous", direction = [[0]] }}
solve = {{ task = "relax", methods = "atomistic", tolerance = 1e3 }}
"""


def run(*command, folder):
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=600).stdout


def study(folder, name, text):
    """Runs a study, and returns its first case's results and folder."""
    (folder / f"{name}.toml").write_text(text)
    case = json.loads(run(QC, "run", f"{name}.toml", "--json", folder=folder))["cases"][0]
    return case, folder / f"{name}-results" / "cases" / case["case"]


def template(folder, name, method):
    return run(QC, "init", name, folder=folder).split("methods = ")[0] + f'methods = "{method}"\n'


def check_ovito(file, atoms):
    """OVITO finds what ASE does, in every column. Its parser can be off in the last bit."""
    data = ovito.io.import_file(file).compute()
    renamed = {"positions": "Position", "forces": "Force"}
    expected = {name: values for name, values in atoms.arrays.items() if name != "numbers"}
    expected["forces"] = atoms.get_forces()
    assert data.particles.keys() - {"Particle Type"} == {renamed.get(name, name) for name in expected}
    for name, values in expected.items():
        np.testing.assert_allclose(data.particles[renamed.get(name, name)][...], values, rtol=1e-15, atol=0)
    np.testing.assert_allclose(data.cell[:, :3].T, atoms.cell, rtol=1e-15, atol=0)
    assert list(data.cell.pbc) == list(atoms.pbc) and data.attributes["title"] == atoms.info["title"]


def check_readers(files, cell_type):
    """ASE, OVITO and meshio find the very numbers that are in the text."""
    atoms, grid = ase.io.read(files / "state.xyz"), meshio.read(files / "state.vtu")
    columns = np.loadtxt(files / "state.xyz", skiprows=2, usecols=range(1, 14))
    np.testing.assert_array_equal(atoms.positions, columns[:, 0:3])
    np.testing.assert_array_equal(atoms.get_forces(), columns[:, 9:12])
    np.testing.assert_array_equal(grid.points, atoms.positions)
    np.testing.assert_array_equal(grid.point_data["forces"], atoms.get_forces())
    for name in grid.point_data.keys() - {"forces"}:
        np.testing.assert_array_equal(grid.point_data[name], atoms.arrays[name])
    assert {"displacement", "site_energy", "green_strain", "region"} <= grid.point_data.keys()
    assert [block.type for block in grid.cells] == [cell_type]
    check_ovito(files / "state.xyz", atoms)
    return atoms, grid


def read_in_lammps(files, atoms, commands):
    """LAMMPS finds the same positions, up to periods. Returns its energy and its forces."""
    first, second = (files / "state.lammps").read_text().splitlines()[:2]
    boundary = first.split(";")[0]
    axes = np.array(second.split()[2:], float).reshape(3, 3) if second.startswith("# axes") else np.eye(3)
    (files / "in.lmp").write_text(
        f"units metal\n{boundary}\nread_data state.lammps\n{commands}\nthermo_style custom pe\nrun 0\n"
        'print "ENERGY $(pe:%.17g)"\n'
        "write_dump all custom dump id xu yu zu fx fy fz modify sort id format float %.17g\n"
    )
    log = run("lmp", "-in", "in.lmp", "-log", "none", folder=files)
    dump = np.loadtxt(files / "dump", skiprows=9)
    np.testing.assert_allclose(dump[:, 1:4] @ axes, atoms.positions, rtol=0, atol=1e-11)
    return float(log.split("\nENERGY ")[1].split()[0]), dump[:, 4:7] @ axes


def check_copper(folder):
    case, files = study(folder, "block", BLOCK)
    atoms, grid = check_readers(files, "tetra")
    assert atoms.info["title"] == f"{TITLE}: atomistic" and atoms.pbc.all() and atoms.get_chemical_formula() == "Cu255"
    corners = grid.points[grid.cells[0].data]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    energy, forces = read_in_lammps(files, atoms, f'pair_style eam/alloy\npair_coeff * * "{COPPER}" Cu')
    assert abs(energy - case["energy"]) < 1e-9 and abs(atoms.arrays["site_energy"].sum() - energy) < 1e-9
    np.testing.assert_allclose(forces, atoms.get_forces(), rtol=0, atol=1e-9)

    # What ASE writes is read: with a loose tolerance, the run reports the state that it was given.
    atoms.calc = None
    atoms.rattle(0.02, seed=1)
    atoms.wrap()
    bare = ase.Atoms(atoms.symbols, atoms.positions)
    for name, written, layout in [("reversed", atoms[::-1], "extxyz"), ("plain", bare, "xyz")]:
        ase.io.write(folder / f"{name}.xyz", written, format=layout)
        _, again = study(folder, name, BLOCK.replace("tolerance = 1e-10", f'tolerance = 1e3\nstart = "{name}.xyz"'))
        moved = ase.io.read(again / "state.xyz")
        shift = (moved.positions - atoms.positions)[moved.arrays["clamped"] == 0] / atoms.cell.lengths()
        assert np.abs(shift - shift.round()).max() < 1e-8
        assert np.abs(moved.arrays["displacement"]).max() < 0.2


def check_plane_and_line(folder):
    for name, method, cell_type in [("dipole-coarse", "qcf", "triangle"), ("chain", "qnl", "line")]:
        _, files = study(folder, name, template(folder, name, method))
        atoms, grid = check_readers(files, cell_type)
        assert np.abs(grid.point_data["mode"]).max() == 1 and set(atoms.arrays["region"]) == {0, 2}
        read_in_lammps(files, atoms, "pair_style zero 2\npair_coeff * *")


def check_skew_cells(folder):
    """Periods that rise along the columns need other axes, and tilts up to LAMMPS's limit."""
    frames = [([0, 0, 1], [1, 0, 0]), ([1, -1, 0], [1, 1, 0]), ([1, 1, 1], [1, 1, -2])]
    for n, ((line, x_axis), periods) in enumerate(itertools.product(frames, [[5, 5], [7, 0], [0, 5], [6, 7]])):
        size = [(period or 6) - 0.01 for period in periods]
        text = COLUMNS.format(line=line, x_axis=x_axis, file=json.dumps(str(COPPER)), size=size, periods=periods)
        _, files = study(folder, f"skew-{n}", text)
        atoms, _ = check_readers(files, "triangle")
        _, forces = read_in_lammps(files, atoms, f'pair_style eam/alloy\npair_coeff * * "{COPPER}" Cu')
        # A wrong cell would put wrong forces on the atoms at its faces. The columns move only in the plane.
        assert np.abs(forces).max() > 0.01
        np.testing.assert_allclose(forces[:, :2], atoms.get_forces()[:, :2], rtol=0, atol=1e-9)


def check_odd_element(folder):
    lines = COPPER.read_text().splitlines()
    (folder / "odd.eam.alloy").write_text("\n".join([*lines[:3], "1 Aa", *lines[4:], ""]))
    _, files = study(folder, "odd", BLOCK.replace(json.dumps(str(COPPER)), '"odd.eam.alloy"'))
    atoms, _ = check_readers(files, "tetra")
    assert atoms.get_chemical_formula() == "X255" and atoms.info["element"] == "Aa"


def check_format_1(folder):
    """It keeps its `strain` column, and the manual's way to open it in OVITO works."""
    _, files = study(folder, "old", BLOCK.replace("format = 2", "format = 1"))
    strain = ase.io.read(files / "state.xyz").arrays["strain"]
    (files / "ovito.xyz").write_text(run("sed", "2s/:strain:/:green_strain:/", "state.xyz", folder=files))
    atoms = ase.io.read(files / "ovito.xyz")
    np.testing.assert_array_equal(atoms.arrays["green_strain"], strain)
    check_ovito(files / "ovito.xyz", atoms)


FILM = f"""
format = 2
crystal = {{ structure = "fcc", line = [1, 1, -2], x_axis = [1, 1, 1], anti_plane = true }}
potential = {{ kind = "file", file = {json.dumps(str(COPPER))} }}
domain = {{ shape.box = {{ min = [0, -40], max = [16, 0] }}, periods = [16, 0] }}
clamp = [{{ shape.box = {{ min = [0, -40], max = [16, -40] }} }}]
regions = {{ atomistic.ball = {{ centre = [8, 0], radius = 6 }}, blend = 4, follow = 10 }}
mesh = {{ radius = 6, free_rim = true }}
loading = {{ kind = "indenter", tool = "cylinder", radius = 15, at = [8.1, 0], to = 2, steps = 2 }}
solve = {{ task = "history", methods = "bgfc", least_release = 2, tolerance = 1e-6 }}
"""


def check_trajectory(folder: Path) -> None:
    """OVITO plays every frame, and finds the same centrosymmetry in the atomistic region."""
    _, files = study(folder, "film", FILM)
    frames = ase.io.read(files / "trajectory.xyz", ":")
    listed = ElementTree.parse(files / "trajectory.pvd").findall("Collection/DataSet")
    pipeline = ovito.io.import_file(files / "trajectory.xyz")
    assert len(frames) == len(listed) == pipeline.num_frames == 3 and len(frames[0]) != len(frames[-1])
    for number, (atoms, entry) in enumerate(zip(frames, listed, strict=True)):
        assert pipeline.compute(number).particles.count == len(atoms)
        np.testing.assert_array_equal(meshio.read(files / entry.get("file")).points, atoms.positions)
    pipeline.modifiers.append(ovito.modifiers.CentroSymmetryModifier(num_neighbors=12))
    inner = (frames[-1].arrays["region"] == 0)
    inner &= frames[-1].positions[:, 1] < -5
    theirs = pipeline.compute(2).particles["Centrosymmetry"][...][inner]
    assert inner.sum() > 20 and theirs.max() > 1e-3
    np.testing.assert_allclose(frames[-1].arrays["centrosymmetry"][inner], theirs, rtol=1e-6, atol=1e-9)


def check_report(folder):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", f"--user-data-dir={folder}/browser"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    report = folder / "block-results" / "report.html"
    page = run(browser, *flags, "--dump-dom", report.as_uri(), folder=folder)
    assert "<script" not in page and "<h1>Tom's &lt;script&gt;" in page
    assert "<td>done</td>" in page and "<svg" in page and "src=" not in page
    links = [rest.split('"')[0] for rest in page.split('href="')[1:]]
    assert links and all((report.parent / link).is_file() for link in links)


with tempfile.TemporaryDirectory() as scratch:
    checks = [check_copper, check_plane_and_line, check_skew_cells, check_odd_element, check_format_1]
    for check in [*checks, check_trajectory, check_report]:
        check(Path(scratch))
        print(check.__name__, "ok")
