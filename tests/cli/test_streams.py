import io
import os
import subprocess
import sys

import epicompose_catalog as catalog
import pytest

import epicompose as ec
from epicompose.cli import main

GREEK = (
    "import epicompose as ec\nfrom epicompose_catalog import sir\n"
    "print('λ is noise')\nmodel = ec.stratify(sir(), 'group', ['α', 'é'])\n"
)
needs_a_full_disk = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "greek.py").write_text(GREEK, encoding="utf-8")


def program(*arguments, env=None, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([sys.executable, "-m", "epicompose", *arguments], env=os.environ | (env or {}), **streams)


def test_output_redirected_on_windows_is_the_dot_that_graphviz_reads():
    done = program("flow", "sir", env={"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0
    assert done.stdout.decode("utf-8").splitlines()[:-1] == ec.flow_diagram(catalog.sir()).source.splitlines()


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii", "utf-8"])
def test_a_redirected_table_is_the_file_that_o_writes(encoding, tmp_path, monkeypatch):
    with (
        open("out.csv", "w", encoding=encoding) as out,
        open("err.txt", "w", encoding=encoding) as err,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        assert main(["simulate", "greek.py", "--end", "1"]) == 0
        assert main(["r0", "sir", "--set", "β=1"]) == 1
        assert out.encoding == encoding  # a caller's streams are left as they were
    assert main(["simulate", "greek.py", "--end", "1", "-o", "written.csv"]) == 0
    assert (tmp_path / "out.csv").read_bytes() == (tmp_path / "written.csv").read_bytes()
    assert "S[α]" in ec.read_table("out.csv")
    noise, error = (tmp_path / "err.txt").read_text(encoding="utf-8").splitlines()
    assert noise == "λ is noise" and "'β'" in error


def test_a_piped_table_has_no_byte_order_mark():
    assert program("simulate", "greek.py", "--end", "1").stdout.startswith("t,S[α]".encode())


def test_a_terminal_keeps_its_encoding_and_escapes_the_rest(monkeypatch):
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

    screen = io.TextIOWrapper(Terminal(), encoding="cp1252")
    monkeypatch.setattr(sys, "stdout", screen)
    assert main(["flow", "greek.py"]) == 0
    assert rb"\u03b1" in screen.buffer.getvalue() and "é".encode("cp1252") in screen.buffer.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="it needs the pipes of POSIX")
@pytest.mark.parametrize("arguments", ["--help", "list"])
def test_a_closed_pipe_is_silent_and_not_a_success(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    done = program(arguments, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@needs_a_full_disk
@pytest.mark.parametrize(("arguments", "unbuffered"), [("--version", ""), ("--help", "1"), ("list", "")])
def test_a_full_disk_is_one_line_and_a_failing_status(arguments, unbuffered):
    with open("/dev/full", "wb") as full:
        done = program(arguments, stdout=full, env={"PYTHONUNBUFFERED": unbuffered})
    (line,) = done.stderr.decode().splitlines()
    assert done.returncode == 1 and line.startswith("epicompose: error: Cannot write to standard output")


@needs_a_full_disk
@pytest.mark.parametrize(("arguments", "status"), [("flow sir -o a.dot", 0), ("flow none", 1), ("--none", 2)])
def test_a_message_that_cannot_be_written_leaves_the_status_as_it_is(arguments, status):
    with open("/dev/full", "wb") as full:
        assert program(*arguments.split(), stderr=full).returncode == status


def test_a_result_with_nowhere_to_go_is_a_failure(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert main(["list"]) == 1
    assert main(["flow", "sir", "-o", "a.dot"]) == 0
