"""The shape of the package: imports run one way, and a user's text is never run."""

import ast
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import epimodels as em
from epimodels.model.result import Result
from epimodels.views.figures.plots import drawing

LEVELS = [
    {"model"},
    {"solving", "data"},
    {"analysis"},
    {"methods"},
    {"checking"},
    {"views"},
    {"cli"},
]
ON_DEMAND = {
    "saving", "pairing", "thresholds", "search", "model_checks", "conditions", "run_warnings",
    "r0_warnings", "run_measures", "fine_runs", "many_expressions", "misprints", "factoring",
    "terms", "cycles", "effective", "curves", "invariant_planes", "rescue",
}  # fmt: skip
MAY_IMPORT = {
    layer: set().union(*LEVELS[:depth]) for depth, level in enumerate(LEVELS) for layer in level
}


def nodes(root, layer):
    for path in (root / "epimodels" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imports(root, layer):
    for path, node in nodes(root, layer):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                yield path, f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")


def test_imports_run_one_way(root):
    for layer, allowed in MAY_IMPORT.items():
        for path, parts in imports(root, layer):
            if parts[0] == "epimodels":
                assert parts[1:] and parts[1] in allowed | {layer}, f"{path}: {parts}"
            if layer not in ("views", "cli"):
                assert parts[0] not in ("matplotlib", "ipywidgets"), path


def test_no_method_imports_another(root):
    for path, parts in imports(root, "methods"):
        if parts[:2] == ["epimodels", "methods"]:
            assert parts[2] == path.parent.name, f"{path}: {parts}"


def test_views_load_only_when_something_is_shown():
    code = """
import sys, epimodels as em
model = em.load("manado")
em.r0(model), em.simulate(model), em.reproduce("manado")
print(*sys.modules)
result = em.bifurcation(model, "beta")
print(*sys.modules)
repr(result)
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    core, computed, shown = (set(line.split()) for line in done.stdout.splitlines())
    assert not core & {"epimodels.methods", "epimodels.model.document"}
    assert "epimodels.methods" in computed and "epimodels.views" not in computed
    assert not shown & {"matplotlib", "ipywidgets", "babel", "latex2mathml"}


def test_a_first_session_loads_only_the_core():
    code = """
import sys, epimodels as em
def loaded():
    print(*(x.__file__ for name, x in sys.modules.items() if name.startswith("epimodels")), sep="|")
model = em.load("manado")
em.r0(model), em.simulate(model), loaded()
em.reproduce("manado"), loaded()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    budgets = [(2_900, 19), (5_050, 32)]
    for line, (most_lines, most_files) in zip(done.stdout.splitlines(), budgets, strict=True):
        files = [Path(name) for name in line.split("|")]
        sizes = {x.stem: len(x.read_text(encoding="utf-8").splitlines()) for x in files}
        assert sum(sizes.values()) <= most_lines and len(files) <= most_files, sizes
        assert not sizes.keys() & ON_DEMAND


def test_each_result_has_the_views_that_it_names():
    for module in pkgutil.walk_packages(em.__path__, "epimodels."):
        if "__main__" not in module.name:
            import_module(module.name)
    kinds = Result.__subclasses__()
    for kind in kinds:
        kinds += kind.__subclasses__()
        if kind._view:
            assert callable(import_module(f"epimodels.views.results.{kind._view}").document)
        if kind._figure:
            module = import_module(f"epimodels.views.figures.{kind._figure}")
            assert drawing.dispatch(kind).__module__ == module.__name__


def test_nothing_runs_text_and_only_commands_print(root):
    for layer in MAY_IMPORT:
        banned = {"eval", "exec", "sympify", "parse_expr"} | (
            {"print"} if layer != "cli" else set()
        )
        for path, node in nodes(root, layer):
            if isinstance(node, ast.Call):
                called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                assert called not in banned, f"{path}:{node.lineno}"
