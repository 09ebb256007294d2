"""The functions against the program that the same wheel installs."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import ase.io
import numpy as np
import pytest
import quasicontinuum as qc
import tomllib
from ase.build import bulk

SCREW = {"structure": "bcc", "burgers": "1/2[111]", "line": (1, 1, 1), "plane": np.array([1, -1, 0])}


def program(*words):
    command = [Path(sys.executable).with_name("qc"), *words, "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def test_a_material_has_the_programs_keys_as_attributes(iron):
    found = qc.material(iron, structure="bcc")
    assert found.to_dict() == program("material", iron, "--structure", "bcc")
    # Mendelev and others, Phil. Mag. 83, 3977 (2003), potential 2.
    assert found.lattice_constant == pytest.approx(2.8553, abs=1e-4)
    assert found.elastic_constants.shape == (6, 6) and found.without_inner_relaxation.c44 == pytest.approx(found.c44)
    assert found.to_ase().get_volume() == pytest.approx(found.lattice_constant**3 / 2)
    assert pickle.loads(pickle.dumps(found)).c11 == found.c11


def test_a_cell_can_be_atoms(potentials):
    named = qc.material(potentials / "Mg_mm.eam.fs", structure="hcp")
    given = qc.material(potentials / "Mg_mm.eam.fs", cell=bulk("Mg", "hcp", a=3.2, c=5.2))
    assert given.lattice_constant_c == pytest.approx(named.lattice_constant_c, abs=1e-8)


def test_a_dislocation_has_its_fields_its_atoms_and_its_picture(iron, tmp_path):
    found = qc.dislocation(iron, **SCREW, accuracy=0.02)
    words = ["--structure", "bcc", "--burgers", "0.5,0.5,0.5", "--line", "1,1,1", "--plane", "1,-1,0", "--accuracy", "0.02"]
    assert found.to_dict() == program("dislocation", iron, *words, "--out", tmp_path)
    ours, theirs = found.to_ase(), ase.io.read(tmp_path / "state.xyz")
    assert ours == theirs and list(ours.pbc) == [False, False, True]
    for name, array in theirs.arrays.items():
        np.testing.assert_array_equal(ours.arrays[name], array)
        assert ours.arrays[name].dtype.kind == array.dtype.kind
    assert np.ptp(found.fields["displacement"][:, 2]) == pytest.approx(found.core_radius, rel=0.05)
    assert found.peierls_stress is None and "<svg" in found._repr_html_() and "core energy" in repr(found)


def test_only_a_path_over_unequal_saddles_warns(iron, potentials):
    # Iron's screw crosses several equal saddles on its way along this plane.
    assert not qc.dislocation(iron, **SCREW | {"plane": (1, 1, -2)}, barrier=True, accuracy=0.05).warnings
    with pytest.warns(qc.ResultWarning, match="unequal heights"):
        qc.dislocation(potentials / "W_zhou.eam.alloy", **SCREW, barrier=True, accuracy=0.05)


def test_a_vacancy_and_a_crack(copper, potentials, tmp_path):
    found = qc.vacancy(copper, structure="fcc", no_migration=True, accuracy=0.01, out=tmp_path, threads=1)
    # Mishin and others, Phys. Rev. B 63, 224106 (2001).
    assert found.formation_energy == pytest.approx(1.272, abs=1e-3) and (tmp_path / "mesh.vtu").is_file()
    assert "<circle" in found.pictures["state"]
    crack = qc.crack(potentials / "Fe_mm.eam.fs", structure="bcc", plane="(010)", front=[0, 0, 1], accuracy=0.2)
    assert crack.k_lower < crack.k_upper and crack.griffith == pytest.approx(0.874, abs=0.002)


def test_a_study_is_the_same_from_a_file_and_from_a_dict(tmp_path):
    text = qc.template("chain")
    (tmp_path / "my chain.toml").write_text(text)
    with pytest.warns(qc.ResultWarning, match="unstable mode"):
        from_file, from_dict = qc.run(tmp_path / "my chain.toml"), qc.run(tomllib.loads(text), out=tmp_path / "dict")
    assert from_file.to_dict()["cases"] == from_dict.to_dict()["cases"]
    assert from_file.folder == tmp_path / "my chain-results" and (from_dict.folder / "report.html").is_file()
    case = from_dict.cases[0]
    assert case.lower <= case.critical_strain <= case.upper and case.path["load"][-1] == case.load
    assert len(case.to_ase()) == len(case.fields["mode"])
    assert case.stress[0, 0] == case.path["stress_xx"][-1] and np.isnan(case.stress[1:]).all()
    with pytest.raises(qc.InputError, match="tomllib"):
        qc.run(text)


def test_a_dict_may_hold_numpy_values_and_sweeps():
    study = tomllib.loads(qc.template("dipole"))
    study["potential"]["alpha"], study["solve"]["methods"] = np.float64(4.4), ("qnl",)
    study["sweep"] = {"regions.atomistic.box.grow": np.arange(3, 5)}
    assert [case.error for case in qc.run(study, check=True).cases] == [None, None]


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        ({"structure": "cubic"}, qc.InputError, "'cubic' for 'structure'"),
        ({"structure": None}, qc.InputError, "structure"),
        ({"burgers": [1, 1]}, qc.InputError, "three numbers"),
        ({"plane": [1, 0, 0]}, qc.InputError, "does not lie in the plane"),
        ({"accuracy": float("nan")}, qc.InputError, "accuracy"),
        ({"threads": 0}, qc.InputError, "threads"),
        ({"potential": "-missing.eam"}, qc.FileError, "missing.eam"),
        ({"potential": 3}, qc.InputError, "calculator"),
        ({"potential": bulk("Fe")}, qc.InputError, "calculator object"),
    ],
)
def test_bad_input_is_a_typed_error(iron, change, kind, words):
    with pytest.raises(kind, match=words):
        qc.dislocation(**{"potential": iron, **SCREW, **change})


def test_a_failed_case_keeps_the_others(tmp_path):
    study = tomllib.loads(qc.template("chain"))
    study["solve"]["methods"] = ["atomistic", "shapeev"]
    study.pop("sweep", None)
    with pytest.raises(qc.IncompleteError) as raised:
        qc.run(study, out=tmp_path)
    assert [case.status for case in raised.value.result.cases] == ["done", "failed"]
