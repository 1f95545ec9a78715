"""Compiled kernels are kept between runs, and never outlive their source."""

import ast
import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from support import ROOT

import epicompose
from epicompose.compiler.kernel_cache import kernel_sources

PACKAGE = Path(epicompose.__file__).parent
FIRST_RELEASE = "b1628ec"
#: d(I')/dI = beta - gamma, by a kernel
SLOPE = "import epicompose as e, epicompose_catalog as c; print(e.compile_model(c.sir()).jacobian(0, [1, 0, 0])[1, 1])"


def install(source, site):
    """As pip does it: the old sources go, and whatever else is in their folders stays."""
    for old in site.rglob("*.py"):
        old.unlink()
    for folder, name in (("epicompose", "epicompose"), ("catalog", "epicompose_catalog")):
        shutil.copytree(source / folder, site / name, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)


def run(site, code, home="home"):
    """The number that `code` prints, and how often it says that it compiles."""
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(site / home))
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | places
    done = subprocess.run([sys.executable, "-B", "-c", code], cwd=site, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout), done.stderr.count("compiling")


def test_kernels_say_once_that_they_compile_and_an_unwritable_install_works(tmp_path):
    install(ROOT, tmp_path)
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        (folder / "__pycache__").touch()  # a file in its place stops even a superuser from writing there
    (tmp_path / "blocked").touch()
    slopes, notices = zip(*(run(tmp_path, SLOPE, home) for home in ("home", "home", "blocked")), strict=True)
    assert slopes == pytest.approx([0.2] * 3)
    assert notices == (1, 0, 1)


def test_a_kernel_is_compiled_again_when_only_a_file_that_it_calls_has_changed(tmp_path):
    install(ROOT, tmp_path)
    header = "from epicompose.compiler.kernels import kernel\n"
    caller = "from epicompose.callee import inner\n@kernel\ndef outer():\n    return 10 * inner()\n"
    (tmp_path / "epicompose" / "caller.py").write_text(header + caller)
    for number in (1, 2):
        (tmp_path / "epicompose" / "callee.py").write_text(f"{header}@kernel\ndef inner():\n    return {number}\n")
        assert run(tmp_path, "from epicompose.caller import outer; print(outer())") == (10 * number, 1)
    assert len(list((tmp_path / "epicompose").glob("__pycache__/caller.*.nbi"))) == 1


def test_no_kernel_of_the_first_release_survives_an_upgrade(tmp_path):
    archive = shutil.which("git") and subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if not archive or archive.returncode:
        pytest.skip("this copy has no git history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(tmp_path / "release")
    site = tmp_path / "site"
    install(tmp_path / "release", site)
    assert run(site, SLOPE) == (pytest.approx(0.2), 1)
    old_kernels = set(site.rglob("*.nb[ic]"))
    assert old_kernels

    install(ROOT, site)
    assert run(site, SLOPE) == (pytest.approx(0.2), 1)
    assert old_kernels.isdisjoint(site.rglob("*.nb[ic]"))
    assert run(site, SLOPE) == (pytest.approx(0.2), 0)


def test_kernels_use_only_names_from_the_files_that_key_the_cache():
    """Numba writes a constant's value into the kernel, so a change to the constant's file must change the key."""
    sources = kernel_sources()
    keyed = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in sources}
    checked = 0
    for source in sources.values():
        nodes = list(ast.walk(ast.parse(source)))
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("epicompose")]
        outside = {alias.asname or alias.name for node in imports if node.module not in keyed for alias in node.names}
        for function in filter(is_kernel, nodes):
            checked += 1
            used = {node.id for line in function.body for node in ast.walk(line) if isinstance(node, ast.Name)}
            assert used & outside == set(), function.name
    assert checked > 40


def is_kernel(node):
    decorators = node.decorator_list if isinstance(node, ast.FunctionDef) else []
    return any(
        ast.unparse(decorator) in ("kernel", "lean_kernel", "compact_kernel", "inline") for decorator in decorators
    )
