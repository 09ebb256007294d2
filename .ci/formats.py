"""Checks qc's output with the programs that people open it in: ASE, meshio, LAMMPS and Chromium.

Usage: formats.py QC
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import ase.io
import meshio
import numpy as np

QC = Path(sys.argv[1]).resolve()
COPPER = Path(os.environ.get("LAMMPS_POTENTIALS", "/usr/share/lammps/potentials")) / "Cu_mishin1.eam.alloy"
TITLE = 'Tom\'s <script>document.title = "run"</script> & "more"'

BLOCK = f"""
format = 1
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


def run(*command, folder):
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=600).stdout


def study(folder, name, text):
    """Runs a study, and returns its first case's results and folder."""
    (folder / f"{name}.toml").write_text(text)
    case = json.loads(run(QC, "run", f"{name}.toml", "--json", folder=folder))["cases"][0]
    return case, folder / f"{name}-results" / "cases" / case["case"]


def template(folder, name, method):
    return run(QC, "init", name, folder=folder).split("methods = ")[0] + f'methods = "{method}"\n'


def check_readers(files, cell_type):
    """ASE and meshio find the very numbers that are in the text."""
    atoms, grid = ase.io.read(files / "state.xyz"), meshio.read(files / "state.vtu")
    columns = np.loadtxt(files / "state.xyz", skiprows=2, usecols=range(1, 14))
    np.testing.assert_array_equal(atoms.positions, columns[:, 0:3])
    np.testing.assert_array_equal(atoms.get_forces(), columns[:, 9:12])
    np.testing.assert_array_equal(grid.points, atoms.positions)
    np.testing.assert_array_equal(grid.point_data["forces"], atoms.get_forces())
    for name in grid.point_data.keys() - {"forces"}:
        np.testing.assert_array_equal(grid.point_data[name], atoms.arrays[name])
    assert {"displacement", "site_energy", "strain", "region"} <= grid.point_data.keys()
    assert [block.type for block in grid.cells] == [cell_type]
    return atoms, grid


def read_in_lammps(files, atoms, commands):
    """LAMMPS finds the same positions, up to periods. Returns its energy and its forces."""
    boundary = (files / "state.lammps").read_text().split(";")[0]
    (files / "in.lmp").write_text(
        f"units metal\n{boundary}\nread_data state.lammps\n{commands}\nthermo_style custom pe\nrun 0\n"
        'print "ENERGY $(pe:%.17g)"\n'
        "write_dump all custom dump id xu yu zu fx fy fz modify sort id format float %.17g\n"
    )
    log = run("lmp", "-in", "in.lmp", "-log", "none", folder=files)
    dump = np.loadtxt(files / "dump", skiprows=9)
    np.testing.assert_allclose(dump[:, 1:4], atoms.positions, rtol=0, atol=1e-11)
    return float(log.split("\nENERGY ")[1].split()[0]), dump[:, 4:7]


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


def check_report(folder):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", f"--user-data-dir={folder}/browser"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    report = folder / "block-results" / "report.html"
    page = run(browser, *flags, "--dump-dom", report.as_uri(), folder=folder)
    assert "<script" not in page and "<h1>Tom's &lt;script&gt;" in page
    assert "<td>done</td>" in page and "<svg" in page and "src=" not in page and "href=" not in page


with tempfile.TemporaryDirectory() as scratch:
    for check in [check_copper, check_plane_and_line, check_report]:
        check(Path(scratch))
        print(check.__name__, "ok")
