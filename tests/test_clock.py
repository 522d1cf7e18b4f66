"""The clock decides nothing: a slow computer gives the same results as a quick one.

Run as a script, this file speeds up every clock in `time`, and then prints the results.
"""

import ast
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

SPEED = 100_000  # so that a millisecond of work seems to take more than a minute
CLOCKS = ("time", "monotonic", "perf_counter", "process_time", "thread_time", "clock_gettime")
TIMERS = {
    "time", "timeit", "signal", "sched", "resource", "threading", "asyncio", "multiprocessing",
    "concurrent",
}  # fmt: skip
MODELS = Path(__file__).parent / "models"


def results():
    """Formulas, equilibria and proofs, by algebra and by search, as text."""
    import epimodels as em

    found = {}
    for name in ("manado", MODELS / "backward.toml", MODELS / "ross_macdonald.toml"):
        model = em.load(name)
        found[model.name] = [
            em.analyse(model, warn=False),
            em.disease_free_formula(model),
            em.endemic_formula(model, warn=False),
            em.endemic(model, exact=False),
            em.sensitivity_formula(model),
            em.local_stability(model).disease_free.conditions,
            em.prove(model),
        ]
    return {name: list(map(str, parts)) for name, parts in found.items()}


def on_a_slow_computer():
    """The results, and what the usual limit does there."""
    for name in (*CLOCKS, *(f"{clock}_ns" for clock in CLOCKS)):
        if clock := getattr(time, name, None):
            setattr(time, name, lambda *which, clock=clock: SPEED * clock(*which))
    import epimodels as em
    from epimodels.model.time_limit import limited

    usual = em.time_limit()
    em.time_limit(SPEED * usual)
    found = results()
    em.time_limit(usual)
    with pytest.raises(em.InputError, match="time limit"):  # so the package did see these clocks
        limited(lambda: sum(1 for _ in range(10**9)))()
    return found


def test_a_slow_computer_gives_the_same_results(root):
    # A process of its own, or the caches would answer.
    command = [sys.executable, "-m", "tests.test_clock"]
    done = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, text=True, check=True)
    assert json.loads(done.stdout) == results()


def clocks_read(source):
    """The lines that import a clock or a timer, ask for the date, or give a solver a time."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names) if {x.name.split(".")[0] for x in names} & TIMERS:
                yield node.lineno
            case ast.ImportFrom(module=str(module)) if module.split(".")[0] in TIMERS:
                yield node.lineno
            case (
                ast.Call(func=ast.Attribute(attr="now" | "utcnow" | "today"))
                | ast.Attribute(value=ast.Name(id="os"), attr="times")
                | ast.keyword(arg="timeout" | "time_limit" | "max_time" | "maxtime")
                | ast.Constant(value="timeout" | "time_limit" | "max_time" | "maxtime")
            ):
                yield node.lineno


@pytest.mark.parametrize(
    "source",
    [
        "import time",
        "from time import process_time",
        "import concurrent.futures",
        "datetime.now()",
        "os.times()",
        "linprog(c, options={'time_limit': 1})",
        "future.result(timeout=1)",
    ],
)
def test_a_clock_is_noticed(source):
    assert list(clocks_read(source)) == [1]


def test_only_the_time_limit_and_the_progress_display_read_a_clock(root):
    package = root / "epimodels"
    for path in set(package.rglob("*.py")) - {package / "model" / "time_limit.py"}:
        source = path.read_text(encoding="utf-8")
        if lines := list(clocks_read(source)):
            users = [
                getattr(part, "name", None)
                for part in ast.parse(source).body
                if any(getattr(node, "id", None) == "time" for node in ast.walk(part))
            ]
            assert path.parent.name == "cli" and len(lines) == 1, f"{path}: lines {lines}"
            assert users == ["progress"], path


if __name__ == "__main__":
    print(json.dumps(on_a_slow_computer()))
