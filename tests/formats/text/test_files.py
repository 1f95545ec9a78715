"""Paths and failed writes, through every reader and writer."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from epicompose_catalog import sir

import epicompose as ec
from epicompose.formats.text.files import user_path, write_atomically

TABLE = pd.DataFrame({"t": [0.0, 1.0], "beta": [0.3, 0.1]})
WRITERS = {
    "a.csv": lambda path: ec.write_table(TABLE, path),
    "a.xlsx": lambda path: ec.write_table(TABLE, path),
    "a.xml": lambda path: ec.write_sbml(sir(), path),
    "a.ode": lambda path: ec.write_xpp(sir(), path),
}
READERS = [
    ec.read_table,
    ec.read_matrix,
    ec.read_parameters,
    ec.read_schedule,
    ec.read_equations,
    ec.read_sbml,
    ec.read_xpp,
]
each_writer = pytest.mark.parametrize("name", WRITERS)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty home folder, beside an empty working folder."""
    for folder in ("home", "work"):
        (tmp_path / folder).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


@each_writer
def test_a_writer_expands_the_tilde_and_returns_where_the_file_is(home, name):
    assert WRITERS[name](f"~/{name}") == home / name
    assert WRITERS[name](Path("~", name)) == home / name
    assert os.listdir(home) == [name]
    assert os.listdir() == []


def test_every_reader_expands_the_tilde(home):
    for name, write in WRITERS.items():
        write(home / name)
    (home / "matrix.csv").write_text("1,2\n3,4\n")
    (home / "values.csv").write_text("name,value\nbeta,2\n")
    (home / "sir.txt").write_text(ec.to_equations(sir()))
    assert ec.read_table("~/a.xlsx").equals(TABLE)
    assert ec.read_schedule("~/a.csv") == ec.Schedule({0: 0.3, 1: 0.1})
    assert ec.read_matrix("~/matrix.csv").to_numpy().tolist() == [[1, 2], [3, 4]]
    assert ec.read_parameters("~/values.csv") == {"beta": 2}
    for model in (ec.read_equations("~/sir.txt"), ec.read_sbml("~/a.xml"), ec.read_xpp("~/a.ode")):
        assert model.network.states == sir().network.states


@pytest.mark.skipif(os.name == "nt", reason="Windows gives every name a home")
def test_a_tilde_that_is_no_home_is_taken_literally(home):
    with pytest.raises(ec.FormatError, match="folder does not exist"):
        write_atomically("~nobody-here/x", "text")
    os.mkdir("~nobody-here")
    assert write_atomically("~nobody-here/x", "text") == Path("~nobody-here/x")

    os.mkdir("~")
    write_atomically(user_path("./~/x"), "text")
    assert os.listdir("~") == ["x"]
    assert os.listdir(home) == []


@pytest.mark.parametrize("folder", ["a\0b", "~a\0b", "~nobody-here", "\ud800", "x" * 5000], ids=range(5))
def test_an_impossible_path_gives_our_error(home, folder):
    for name, write in WRITERS.items():
        with pytest.raises(ec.FormatError):
            write(f"{folder}/{name}")
    for read in READERS:
        with pytest.raises(ec.FormatError):
            read(f"{folder}/a.txt")


@pytest.mark.parametrize("path", [None, 3, ""])
def test_what_is_no_path_gives_our_error(path):
    for function in [*WRITERS.values(), *READERS]:
        with pytest.raises(ec.FormatError):
            function(path)


@each_writer
@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (errno.ENOSPC, "no space left on the disk. Free"),
        (errno.EDQUOT, "no space left in your disk quota"),
        (errno.EACCES, "no permission"),
        (errno.EROFS, "read-only"),
        (errno.EIO, os.strerror(errno.EIO)),
    ],
)
def test_a_failed_write_names_its_cause_and_keeps_the_earlier_file(tmp_path, monkeypatch, name, code, cause):
    def fail(_):
        raise OSError(code, os.strerror(code))

    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(ec.FormatError, match=f"{name}: .*{cause}"):
        WRITERS[name](tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@each_writer
def test_a_missing_folder_and_one_in_the_way_are_told_apart(tmp_path, name):
    with pytest.raises(ec.FormatError, match="its folder does not exist"):
        WRITERS[name](tmp_path / "absent" / name)
    (tmp_path / name).mkdir()
    with pytest.raises(ec.FormatError, match="a folder of that name is in the way"):
        WRITERS[name](tmp_path / name)
    assert [file.name for file in tmp_path.rglob("*")] == [name]


def test_text_that_utf8_cannot_hold_gives_our_error(tmp_path):
    with pytest.raises(ec.FormatError, match="not a character"):
        write_atomically(tmp_path / "a.txt", "\ud800")


NO_ROOM = """
import resource
import pandas as pd
import epicompose as ec
from epicompose_catalog import sir

table = pd.DataFrame({"x": range(5000)})
writers = {"csv": ec.write_table, "xlsx": ec.write_table, "xml": ec.write_sbml, "ode": ec.write_xpp}
for limit in (100, 0):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    for suffix, write in writers.items():
        try:
            write(table if write is ec.write_table else sir(), f"a.{suffix}")
        except ec.FormatError as error:
            print(error)
"""


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on the size of files")
def test_with_no_room_for_any_file_every_writer_says_so_and_leaves_nothing(tmp_path):
    for name in WRITERS:
        (tmp_path / name).write_text("earlier")
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-B", "-c", NO_ROOM]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    assert done.stdout.count("there is no space") == 2 * len(WRITERS)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"] * len(WRITERS)
