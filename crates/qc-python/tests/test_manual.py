import re
from pathlib import Path


def test_the_manuals_programs_run(potentials, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("Fe_mm.eam.fs").symlink_to(potentials / "Fe_mm.eam.fs")
    page = (Path(__file__).parents[3] / "docs" / "program.md").read_text()
    for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(code, {})
    printed = capsys.readouterr().out
    # ASE alone gives that vacancy 1.2236 eV in a periodic cube of 500 sites.
    assert "1.25 GPa" in printed and "qnl 0.0381" in printed and "1.22 eV" in printed
