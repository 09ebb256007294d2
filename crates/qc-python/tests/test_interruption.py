"""Python stays alive while a solver runs."""

import os
import signal
import threading
import time

import pytest
import quasicontinuum as qc
import tomllib


def test_other_threads_run_and_ctrl_c_stops_a_solve(copper):
    lines = []

    def interrupt():
        while not any("step" in line for line in lines):
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    # It could not reach this accuracy in many minutes.
    with pytest.raises(KeyboardInterrupt):
        qc.vacancy(copper, structure="fcc", accuracy=1e-12, progress=lines.append)
    assert lines[-1].startswith("vacancy: ")


def test_an_interrupted_study_goes_on_to_the_same_bits(tmp_path):
    study = tomllib.loads(qc.template("dipole"))
    study["solve"]["methods"] = ["atomistic", "qnl", "qce"]
    del study["sweep"]

    def stop(line):
        if ", load" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        qc.run(study, out=tmp_path / "stopped", progress=stop)
    assert not list(tmp_path.glob("stopped/cases/*/failure.txt")) and not (tmp_path / "stopped/results.json").exists()
    assert qc.run(study, out=tmp_path / "stopped").to_dict() == qc.run(study, out=tmp_path / "whole").to_dict()
