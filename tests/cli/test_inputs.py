import os
import sys

import epicompose_catalog as catalog
import pytest

import epicompose as ec
from epicompose.cli import commands, main

DATA = "day,ill\n5,25\n10,68\n15,142\n20,251\n"
SCRIPT = "from epicompose_catalog import sir\ndef make(table=''):\n    return sir()\n"
FIT = "fit sir mine.csv --fit beta --observe ill=I"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """The working folder, which is also the home folder, with an input of each kind."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.csv").write_text(DATA)
    (tmp_path / "values.csv").write_text("name,value\nbeta,0.5\n")
    (tmp_path / "m.py").write_text(SCRIPT)
    (tmp_path / "m.txt").write_text(ec.to_equations(catalog.sir()), encoding="utf-8")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def assert_refused(command, folder, capsys):
    before = contents(folder)
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "would replace an input" in line
    assert contents(folder) == before


@pytest.mark.parametrize(
    "output", ["mine.csv", "./mine.csv", "~/mine.csv", "soft.csv", "hard.csv", "link/mine.csv", "none/../mine.csv"]
)
def test_an_output_never_replaces_an_input_however_it_is_spelt(output, home, capsys):
    os.symlink("mine.csv", "soft.csv")
    os.link("mine.csv", "hard.csv")
    os.symlink(".", "link")
    assert_refused(f"{FIT} -o {output}", home, capsys)


@pytest.mark.parametrize(
    "command",
    [
        "report m.py -o m.py",
        "report ~/m.py:make -o m.py",
        "report m.txt -o m.txt",
        "report report.html",
        "simulate sir --parameters=~/values.csv -o values.csv",
        "simulate m.py --set table=mine.csv -o mine.csv",
    ],
)
def test_every_named_input_is_guarded_before_any_work(command, home, capsys, monkeypatch):
    (home / "report.html").write_bytes((home / "m.txt").read_bytes())
    monkeypatch.setattr(commands, "_model", lambda arguments: pytest.fail("The model was loaded."))
    assert_refused(command, home, capsys)


def test_a_file_that_the_models_own_code_reads_is_an_input(home, capsys):
    (home / "reads.py").write_text(f"import pandas\npandas.read_csv('mine.csv')\n{SCRIPT}")
    assert_refused("simulate reads.py -o mine.csv", home, capsys)
    assert main(["simulate", "reads.py", "--end", "1", "-o", "values.csv"]) == 0


def test_standard_output_is_not_appended_to_an_input(home, monkeypatch):
    with open("mine.csv", "a") as data, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", data)
        assert main(FIT.split()) == 1
    assert (home / "mine.csv").read_text() == DATA


def test_other_files_are_replaced_even_if_named_like_the_model(home, monkeypatch):
    assert main([*FIT.split(), "-o", "values.csv"]) == 0
    assert "name,value\nbeta,0.5\n" not in (home / "values.csv").read_text()
    with open("sir", "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert main(["r0", "sir"]) == 0
    assert (home / "sir").read_text() == "R0 = 3\n"


@pytest.mark.parametrize(
    "command",
    [
        "simulate ~/m.py:make --parameters=~/values.csv --end 1 --output=~/out.csv",
        "simulate ~/bare --end 1 --output=~/out.png",
        "flow ~/m.txt --output=~/out.dot",
        "fit sir ~/mine.csv --fit beta --observe ill=I --output=~/out.xlsx",
    ],
)
def test_a_tilde_is_the_home_folder_in_every_path(command, home, monkeypatch):
    (home / "bare").write_bytes((home / "m.txt").read_bytes())
    (home / "elsewhere").mkdir()
    monkeypatch.chdir(home / "elsewhere")
    assert main(command.split()) == 0
    assert len(list(home.glob("out.*"))) == 1 and not os.listdir()
