import json
import re
import subprocess
import sys
import tomllib

import epicompose_catalog as catalog
import pandas as pd
import pytest
from support import CHITNIS, ROOT

import epicompose as ec
from epicompose.cli import main

SCRIPT = "import epicompose_catalog as c\nprint('noise')\nfirst, second = c.sir(), c.sirs()\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "two.py").write_text(SCRIPT)


def printed(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_list_shows_the_whole_catalog(capsys):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["epicompose.models"]
    assert set(printed(capsys, "list")) >= set(declared) == set(catalog.__all__)


def test_set_reaches_arguments_parameters_and_starts(capsys):
    assert printed(capsys, "r0", "chitnis_malaria", "--set", "parameter_set=set3")["r0"] == pytest.approx(
        CHITNIS["set3"]["r0"]
    )
    assert printed(capsys, "r0", "two.py:first", "--set", "beta=5*gamma")["r0"] == pytest.approx(5)
    assert printed(capsys, "simulate", "sir", "--set", "I=3", "--end", "2", "--solver", "nsfd")["I"][0] == 3


def test_a_diagram_says_what_it_chose(capsys):
    assert main(["diagram", "banasiak_malaria", "--json"]) == 0
    out, err = capsys.readouterr()
    assert "varying beta_hv" in err
    assert [point["value"] for point in json.loads(out)["points"]] == pytest.approx([0.0970778668, 0.1180548154])


def test_an_atlas_prints_strict_json_and_writes_a_table(capsys):
    pages = printed(capsys, "atlas", "banasiak_malaria", "--vary", "beta_hv=0.05:0.2", "-o", "atlas.csv")
    assert pd.read_csv("atlas.csv")["regime"].tolist() == [page["regime"] for page in pages.values()]


@pytest.mark.parametrize(("write", "name"), [(ec.write_sbml, "m.xml"), (ec.write_xpp, "m.ode")])
def test_model_files_are_accepted(write, name, capsys):
    write(catalog.sirs(), name)
    assert printed(capsys, "r0", name, "--infected", "I")["r0"] == pytest.approx(ec.r0(catalog.sirs()))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("r0 sri", "Did you mean 'sir"),
        ("r0 missing.py", "no file missing.py"),
        ("r0 missing.xml", "missing.xml"),
        ("r0 two.py", "several models"),
        ("r0 two.py:third", "defines no 'third'"),
        ("r0 broken.py", "broken.py, line 2: ZeroDivisionError"),
        ("r0 sir --set gama=1", "Did you mean 'gamma'"),
        ("r0 sir --set beta=nan", "NaN"),
        ("r0 sir --set beta=9^9^9", "too large"),
        ("r0 seasonal_malaria", "period"),
        ("report sir --vary bta", "Did you mean 'beta'"),
        ("report sir --vary beta=2:1", "must increase"),
        ("report sir -o nowhere/report.html", "folder"),
        ("diagram sirs --vary beta=0.1:0.3 --resolution 0.5", "between 1"),
        ("atlas sirs --vary beta=0.1:0.3 --resolution 101", "between 1"),
        ("report sirs --vary beta=0.1:0.3 --resolution nan", "resolution"),
        ("diagram sirs -o diagram.doc", "must be a picture"),
    ],
)
def test_bad_input_is_one_line_and_a_failing_status(arguments, cause, capsys, tmp_path):
    (tmp_path / "broken.py").write_text("x = 1\nx / 0\n")
    assert main(arguments.split()) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("epicompose: error: ") and cause in last
    assert not list(tmp_path.glob("*.html"))


def test_the_program_writes_a_self_contained_report(tmp_path):
    subprocess.run([sys.executable, "-m", "epicompose", "report", "chitnis_malaria"], check=True)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Backward bifurcation: R0 must fall below 0.9897, not 1, to end transmission" in page
    assert "ξ = 0.4124" in page and not re.search('class="(absent|failed)"', page) and "<script" not in page
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="([^"]*)"', page))
