from dataclasses import replace

import pytest

import epimodels as em
from epimodels.cli import main
from epimodels.solving import run_warnings, simulation
from epimodels.solving.solution import System

SIR = ["S -> I : b * S * I / 1000", "I -> R : g * I"]


@pytest.fixture
def lockdown(build):
    def model(*more, days=60):
        town = build([*SIR, *more], {"S": 990, "I": 10, "R": 0}, b=0, g=0.5)
        return town.with_change(days, b=1.5)

    return model


@pytest.mark.filterwarnings("error")
def test_a_negative_run_names_the_flow_and_the_day(example, root, capsys):
    with pytest.warns(UserWarning, match='S turns negative at day 46.2: the flow "S -> V : nu"'):
        em.simulate(example("doses_negative"))
    with pytest.warns(UserWarning, match="1 of the 4 runs needs care.* nu = 10. S turns negative"):
        em.sweep(example("doses_negative"), {"nu": [0, 0.01, 10, 0.02]})
    em.simulate(example("doses_negative"), warn=False)


def test_the_command_warns_beside_its_table(root, capsys):
    assert main(["simulate", str(root / "tests" / "models" / "doses_negative.toml")]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("day,S") and err.startswith("warning: S turns negative")


def test_a_long_step_is_blamed_where_no_flow_is_at_fault(build):
    model = build(["S -> I : 2.5 * S", "I -> R : 2.5 * I"], {"S": 1, "I": 0, "R": 0})
    with pytest.warns(UserWarning, match="step of RK4"):
        em.simulate(model, 5, method="rk4")


def test_a_wave_from_less_than_one_person_is_called_an_artefact(lockdown):
    with pytest.warns(UserWarning, match="fall to 9e-13 people at day 60.* artefact"):
        em.simulate(lockdown(), 200)
    with pytest.warns(UserWarning, match="2 of the 4 runs need care"):
        em.sweep(lockdown(), {"g": [0.01, 0.02, 0.5, 0.6]}, 200)


@pytest.mark.filterwarnings("error")
def test_no_artefact_is_claimed_without_one(lockdown):
    em.simulate(lockdown(days=300), 200)  # no later wave
    em.simulate(lockdown(days=5), 200)  # no trough
    em.simulate(lockdown("-> I : 0.001"), 200)  # cases from outside
    for name in ("manado", "quarantine", "bogor", "semarang", "jember"):
        em.simulate(em.load(name))


def test_runs_and_warnings_count_in_the_unit_of_the_model(example, lockdown):
    with pytest.warns(UserWarning, match="negative at week 46.2"):
        run = em.simulate(replace(example("doses_negative"), time_unit="week"))
    assert run.index.name == "week"
    with pytest.warns(UserWarning, match="people at year 60"):
        runs = em.sweep(replace(lockdown(), time_unit="year"), {"g": [0.5]}, 200)
    assert runs[0].index.name == "year"


@pytest.mark.parametrize("every", [1, 7, 40, 200])
def test_the_quick_look_passes_over_no_run_that_has_a_warning(example, lockdown, every):
    rows, outcomes = simulation.row_times(200, every), set()
    calm = lockdown(days=0).with_change(0, b=0.5, g=0.01)
    for model in (calm, example("sir"), example("doses_negative"), lockdown(), lockdown(days=5)):
        system = System(model, 200)
        eventful = simulation._is_eventful(system, rows, system.states(rows))
        outcomes.add((eventful, bool(run_warnings.of_system(system, rows))))
    assert (True, True) in outcomes and (False, True) not in outcomes
