"""The rooms of the package, and the doors between them."""

import ast
import subprocess
import sys
import tomllib

import networkx as nx
from support import ROOT

import epicompose as ec

PACKAGE = ROOT / "epicompose"
#: In each folder, the order of its parts: one imports only from those before it.
ORDERS = {
    "": "errors arrays expressions model transforms compiler results solvers analysis bifurcation recovery formats "
    "parallel studies fitting views cli __main__",
    "analysis": "structure reproduction equilibria thresholds symbolic",
    "formats": "text tables equations sbml xpp",
    "views": "explanation math flow_diagram plots report",
}
COMPILER_DOORS = {"evaluator", "wiring", "kernels", "lu", "patankar", "compiled"}
KERNEL_MODEL_INSIDES = {"work", "values_address", "slopes_address"}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")


TREES = {name_of(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def imported_by(tree):
    """Every full name that a module imports, wherever in it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def internal_imports():
    """Pairs of our modules, of which the first imports from the second."""
    for importer, tree in TREES.items():
        for name in imported_by(tree):
            inner = name.removeprefix("epicompose.")
            module = inner if inner in TREES else inner.rpartition(".")[0]
            if inner != name and module in TREES:
                yield importer, module


def test_rooms_import_only_from_those_before_them():
    for folder, order in ORDERS.items():
        prefix = f"{folder}." if folder else ""
        for pair in internal_imports():
            if all(name.startswith(prefix) for name in pair):
                importer, imported = (order.split().index(name.removeprefix(prefix).split(".")[0]) for name in pair)
                assert imported <= importer, pair


def test_no_modules_import_each_other_in_a_circle():
    assert list(nx.simple_cycles(nx.DiGraph(internal_imports()))) == []


def test_the_compiler_is_entered_only_by_its_doors():
    entries = [pair for pair in internal_imports() if pair[1].startswith("compiler.")]
    assert {module.split(".")[1] for user, module in entries if not user.startswith("compiler")} <= COMPILER_DOORS
    for name, tree in TREES.items():
        attributes = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        if "epicompose.compiler.kernels.KernelModel" in imported_by(tree) and not name.startswith("compiler"):
            assert attributes.isdisjoint(KERNEL_MODEL_INSIDES), name


def test_no_analysis_error_is_raised_without_its_kind():
    for name, tree in TREES.items():
        called = {ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        assert called.isdisjoint({"AnalysisError", "NoDiseaseFreeEquilibrium"}), name


def test_every_room_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in PACKAGE.rglob("*.py")}
    assert set(listed) == folders | {"epicompose_catalog"}


def test_the_library_knows_no_catalog_model_and_the_catalog_only_the_public_interface():
    for name, tree in TREES.items():
        assert not any(imported.startswith("epicompose_catalog") for imported in imported_by(tree)), name
    for path in (ROOT / "catalog").glob("*.py"):
        assert "from epicompose" not in path.read_text(encoding="utf-8"), path


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    for name in ec.__all__:
        assert getattr(ec, name) is not None
        assert f"`{name}`" in reference, name


def test_help_imports_no_heavy_library():
    code = "import sys, epicompose.cli; print({'numpy', 'sympy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
