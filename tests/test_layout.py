import ast
import subprocess
import sys

from support import ROOT

import epicompose as ec

LAYERS = [
    "errors",
    "arrays",
    "expressions",
    "model",
    "transforms",
    "compiler",
    "results",
    "solvers",
    "analysis",
    "bifurcation",
    "recovery",
    "formats",
    "parallel",
    "studies",
    "fitting",
    "views",
    "cli",
    "__main__",
]


def test_imports_run_one_way():
    for path in (ROOT / "epicompose").rglob("*.py"):
        layer = path.relative_to(ROOT / "epicompose").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module or ""] if isinstance(node, ast.ImportFrom) else names:
                assert not name.startswith("epicompose_catalog"), path
                if name.startswith("epicompose."):
                    assert LAYERS.index(name.split(".")[1]) <= LAYERS.index(layer), f"{path} imports {name}"


def test_the_catalog_uses_the_public_interface_alone():
    for path in (ROOT / "catalog").glob("*.py"):
        assert "from epicompose" not in path.read_text(encoding="utf-8"), path


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    for name in ec.__all__:
        assert getattr(ec, name) is not None
        assert f"`{name}" in reference, name


def test_help_imports_no_heavy_library():
    code = "import sys, epicompose.cli; print({'numpy', 'sympy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
