"""Reading SBML: published files and our own, beside libRoadRunner, and what is refused."""

import warnings

import numpy as np
import pytest

import epimodels as em
from epimodels import cli
from epimodels.model.files import bundled
from tests.peers import peer

libsbml = pytest.importorskip("libsbml")


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def event(trigger, delay="", at_trigger="true", priority="", persistent="true", **values):
    sets = "".join(
        f'<eventAssignment variable="{name}">{math(x)}</eventAssignment>'
        for name, x in values.items()
    )
    timing = {"delay": delay, "priority": priority}
    return (
        f'<listOfEvents><event useValuesFromTriggerTime="{at_trigger}"><trigger '
        f'persistent="{persistent}" initialValue="false">{math(trigger)}</trigger>'
        + "".join(f"<{tag}>{math(x)}</{tag}>" for tag, x in timing.items() if x)
        + f"<listOfEventAssignments>{sets}</listOfEventAssignments></event></listOfEvents>"
    )


def initial(name, formula):
    return (
        f'<listOfInitialAssignments><initialAssignment symbol="{name}">{math(formula)}'
        "</initialAssignment></listOfInitialAssignments>"
    )


def events(*each):
    return "".join(each).replace("</listOfEvents><listOfEvents>", "")


def rule(kind, name, formula):
    target = f' variable="{name}"' if name else ""
    return f"<listOfRules><{kind}Rule{target}>{math(formula)}</{kind}Rule></listOfRules>"


def sir(more="", infection="b * S * I / 1000", recovery="g * I", size=1, local=""):
    """An SIR as other tools write it: S + I -> 2 I."""
    species = "".join(
        f'<species id="{name}" compartment="town" initialAmount="{x}" constant="false" '
        'hasOnlySubstanceUnits="false" boundaryCondition="false"/>'
        for name, x in {"S": 990, "I": 10, "R": 0}.items()
    )
    parameters = "".join(
        f'<parameter id="{name}" value="{x}" constant="false"/>'
        for name, x in {"b": 0.4, "g": 0.1, "t": 20, "k": -0.02}.items()
    )

    def reaction(name, before, after, law):
        ends = [
            "".join(
                f'<speciesReference species="{x}" stoichiometry="{side.count(x)}" constant="true"/>'
                for x in sorted(set(side))
            )
            for side in (before, after)
        ]
        return (
            f'<reaction id="{name}" reversible="true"><listOfReactants>{ends[0]}</listOfReactants>'
            f"<listOfProducts>{ends[1]}</listOfProducts><kineticLaw>{law}</kineticLaw></reaction>"
        )

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
<model id="sir" timeUnits="week"><listOfUnitDefinitions><unitDefinition id="week"><listOfUnits>
<unit kind="second" exponent="1" scale="0" multiplier="604800"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions><listOfCompartments>
<compartment id="town" size="{size}" spatialDimensions="3" constant="false"/></listOfCompartments>
<listOfSpecies>{species}</listOfSpecies><listOfParameters>{parameters}</listOfParameters>
<listOfReactions>{reaction("infection", "SI", "II", math(infection))}
{reaction("recovery", "I", "R", math(recovery) + local)}</listOfReactions>{more}</model></sbml>"""


@pytest.fixture
def load(tmp_path):
    def from_text(text, **options):
        (tmp_path / "m.xml").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(action="ignore"):
            return em.load(tmp_path / "m.xml", **options)

    return from_text


def gap(model, source, days, columns=None):
    runner = peer("roadrunner").RoadRunner(str(source))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    runner.integrator.maximum_num_steps = 10**6
    theirs = np.array(runner.simulate(0, days, days + 1, columns or list(model.compartments)))
    with warnings.catch_warnings(action="ignore"):
        error = np.abs(theirs - em.simulate(model, days).to_numpy())
    return (error.max(axis=0) / np.abs(theirs).max(axis=0).clip(min=1e-300)).max()


@pytest.mark.filterwarnings("ignore")
def test_each_file_from_biomodels_runs_as_in_libroadrunner(shared):
    paths = sorted((shared / "outside" / "biomodels").glob("*.xml"))
    assert len(paths) == 19
    assert {path.name: x for path in paths if (x := gap(em.load(path), path, 100)) > 1e-5} == {}


LOCAL = '<listOfLocalParameters><localParameter id="g" value="0.2"/></listOfLocalParameters>'
FUNCTION = (
    '<listOfFunctionDefinitions><functionDefinition id="f">{}</functionDefinition>'
    "</listOfFunctionDefinitions>"
)
READABLE = {
    "a piecewise rate": sir(
        rule("assignment", "b", "piecewise(0.4, time < t, 0.05, time < 45, 1)")
    ),
    "a window": sir(infection="b * (1 - 0.9 * (time > 5 && time <= 30)) * S * I / 1000"),
    "a cap": sir(recovery="g * piecewise(I, I < 100, 100)"),
    "a local parameter": sir(local=LOCAL),
    "a reversible reaction": sir(recovery="g * I - R / 50"),
    "a negative parameter": sir(recovery="g * exp(k * time) * I * (1 + tanh(abs(k) * time))"),
    "concentrations": sir(size=4, recovery="town * g * I"),
    "a reaction's rate as a name": sir(recovery="g * I + infection / 10"),
    "a parameter with a rate rule": sir(rule("rate", "b", "-b / 50")),
    "a function": sir(FUNCTION.format(math("lambda(I, g, I * g^2)")), recovery="f(g, I) / 99"),
    "a delayed event": sir(event("time >= 3", "4.5", b="b / 2 + time / 100")),
    "values at the end of a delay": sir(event("time >= 3", "4", "false", b="time / 100")),
    "an event that sets off another": sir(
        events(event("time > 9", b="0.1"), event("b < 0.2", g="0.01"))
    ),
    "an event that waits for the very value that another sets": sir(
        events(event("time > 9", b="0.1"), event("b == 0.1", g="0.01"))
    ),
    "a priority that decides what another event reads": sir(
        events(
            event("time >= 9", at_trigger="false", priority="1", b="t / 100"),
            event("time >= 9", priority="2", t="12"),
        )
    ),
    "a priority that decides the last value": sir(
        events(event("time > 9", priority="g", b="0.1"), event("time >= 9", priority="b", b="1"))
    ),
    "an event that another calls off": sir(
        events(
            event("time >= 9 && t > 5", priority="1", persistent="false", b="0.05"),
            event("time >= 9", priority="2", t="0"),
        )
    ),
    "a delayed event that runs out": sir(
        events(
            event("time >= 3 && time < 6", "4", persistent="false", b="0.05"),
            event("time >= 3 && time < 8", "4", persistent="false", g="0.2"),
        )
    ),
    "a case that holds at time 0 alone": sir(
        initial("S", "t") + rule("assignment", "t", "piecewise(990, time <= 0, 500)")
    ),
    "a size that is a parameter": sir(initial("town", "t / 10"), recovery="town * g * I"),
}
CHANGING_SIZES = {
    "a rate rule": initial("town", "t / 10") + rule("rate", "town", "town / 50"),
    "an assignment rule": rule("assignment", "town", "1 + time / t"),
    "an event": initial("town", "t / 10") + event("time >= 10", town="t / 5"),
    "an event alone": event("time >= 10", town="2 * town"),
}
LAYOUT = "http://www.sbml.org/sbml/level3/version1/layout/version1"


@pytest.mark.parametrize("name", READABLE)
def test_a_feature_runs_as_in_libroadrunner(load, name):
    model = load(READABLE[name])
    columns = [f"[{x}]" if x in "SIR" else x for x in model.compartments]
    assert gap(model, READABLE[name], 60, columns) < 1e-5


@pytest.mark.parametrize("only_amounts", ["true", "false"])
@pytest.mark.parametrize("name", CHANGING_SIZES)
def test_a_size_that_changes_gives_the_amounts_of_libroadrunner(load, name, only_amounts):
    text = sir(CHANGING_SIZES[name], "b * S * I / (500 * town)").replace(
        'hasOnlySubstanceUnits="false"', f'hasOnlySubstanceUnits="{only_amounts}"'
    )
    assert gap(load(text), text, 60) < 1e-5


@pytest.mark.parametrize("only_amounts", ["true", "false"])
def test_a_parameter_that_sets_a_size_can_be_changed(load, only_amounts):
    text = sir(initial("town", "t / 10"), "b * S * I / (500 * town)").replace(
        'hasOnlySubstanceUnits="false"', f'hasOnlySubstanceUnits="{only_amounts}"'
    )
    edited = text.replace('id="t" value="20"', 'id="t" value="5"')
    columns = ["S", "I", "R"] if only_amounts == "true" else ["[S]", "[I]", "[R]"]
    assert gap(load(text).with_values(t_=5), edited, 60, columns) < 1e-5


@pytest.mark.parametrize("required", ["true", "false"])
def test_a_drawing_changes_nothing(load, required):
    picture = (
        '<l:listOfLayouts><l:layout l:id="picture"><l:dimensions l:width="4" l:height="2"/>'
        "</l:layout></l:listOfLayouts>"
    )
    package = f'xmlns:l="{LAYOUT}" l:required="{required}" level="3"'
    assert load(sir(picture).replace('level="3"', package)) == load(sir())


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("UTF-8", "utf-8-sig"), ("UTF-16", "utf-16"), ("ISO-8859-1", "latin-1"), (None, "utf-8")],
)
def test_the_xml_declaration_names_the_encoding(load, tmp_path, declared, encoding):
    text = sir().replace('id="sir"', 'id="sir" name="Café"')
    typed = text.replace("UTF-8", declared) if declared else text.partition("\n")[2]
    (path := tmp_path / "é.xml").write_bytes(typed.encode(encoding))
    assert em.load(path) == load(text)


def nested_functions(depth):
    bodies = ["x * x + x"] + [f"f{k}(f{k}(x))" for k in range(depth)]
    each = (
        f'<functionDefinition id="f{k}">{math(f"lambda(x, {body})")}</functionDefinition>'
        for k, body in enumerate(bodies)
    )
    return f"<listOfFunctionDefinitions>{''.join(each)}</listOfFunctionDefinitions>"


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        (sir(event("I > 50", b="0.1")), 'trigger depends on the compartment "I"'),
        (sir(event("time > 5", I="I + 5")), 'sets the compartment "I"'),
        (sir(event("sin(time) > 0", b="b / 2")), "a condition on time"),
        (sir(event("ln(time) > 1", b="b / 2")), "a condition on time"),
        (sir(event("time >= t", t="t + 1", g="g")), "more often than the limit"),
        (sir(events(event("time > 5", b="1"), event("time > 5", b="2"))), "two events"),
        (
            sir(events(event("time > 5", "", "false", b="g"), event("time > 5", g="2"))),
            '"b" at time 5',
        ),
        (sir(event("time > 5", priority="I", b="1")), "priority depends on the compartment"),
        (sir(event("time > 5", "-1", b="1")), "negative delay"),
        (sir(initial("b", "1") + rule("assignment", "b", "2")), 'two formulas set "b"'),
        (sir(event("time > 5", town="2") + rule("rate", "R", "1")), 'dilutes "R"'),
        (sir(nested_functions(9), recovery="f9(I)"), "20,000 parts"),
        (sir(recovery="piecewise(g, I < 50, 1) * I"), 'switches on "I"'),
        (sir(recovery="g * delay(I, 3)"), "a delay"),
        (sir(recovery="g * floor(I)"), '"floor"'),
        (sir(rule("algebraic", "", "b - 2 * g")), "an algebraic rule"),
        (sir(rule("assignment", "b", "b + 1")), "depends on itself"),
        (sir(FUNCTION.format(math("lambda(x, f(x))")), recovery="f(I)"), 'function "f"'),
        (sir(recovery="gama * I"), 'reaction recovery: unknown name "gama"'),
        (sir(recovery="9^9^9^9 * I"), "limit"),
        (sir()[:-30], "not well-formed XML"),
        ("<html></html>", "not an SBML file"),
        (sir("<a>" * 999 + "</a>" * 999), "nest deeper"),
    ],
    ids=lambda x: x if len(x) < 50 else "",
)
def test_what_cannot_be_represented_is_refused_by_name(load, text, feature):
    with pytest.raises(em.InputError, match=f"m.xml.*{feature}"):
        load(text)


def test_a_file_cannot_make_the_reader_open_another(load, tmp_path):
    (tmp_path / "other.txt").write_text("private", encoding="utf-8")
    entity = f'?><!DOCTYPE sbml [<!ENTITY x SYSTEM "{(tmp_path / "other.txt").as_uri()}">]>'
    with pytest.raises(em.InputError, match="DOCTYPE"):
        load(sir("<notes>&x;</notes>").replace("?>", entity, 1))
    package = 'xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true"'
    text = sir().replace('level="3"', f'{package} level="3"')
    outside = '<c:externalModelDefinition c:id="x" c:source="other.txt"/></sbml>'
    with pytest.raises(em.InputError, match='package "comp"'):
        load(text.replace("</sbml>", outside))


def test_names_are_the_ids_and_the_infected_are_asked_for(load):
    model = load(sir())
    assert (model.time_unit, list(model.parameters)) == ("week", ["b", "g", "t_"])
    assert [flow[:2] for flow in model.flows] == [("S", "I"), ("I", "R")]
    with pytest.raises(em.InputError, match="--infected"):
        em.r0(model)
    assert em.r0(load(sir(), infected=["I"])) == pytest.approx(4)


def test_what_is_left_out_or_built_in_is_said(tmp_path):
    path = tmp_path / "m.sbml"
    path.write_text(sir(events(event("time > t", b="0.1"), event("I > 50", k="time"))))
    with pytest.warns(UserWarning) as caught:
        model = em.load(path)
    left_out, built_in = (str(x.message) for x in caught)
    assert left_out.startswith("m.sbml has quantities that are left out") and ": k." in left_out
    assert "used on reading" in built_in and built_in.endswith(": t.")
    assert list(model.parameters) == ["b", "g"] and model.changes == ((20, {"b": 0.1}),)


def test_what_rests_on_a_quantity_that_is_left_out_goes_with_it(tmp_path):
    rules = rule("assignment", "k", "piecewise(1, I > 50, 0)") + rule("assignment", "t", "2 * k")
    (path := tmp_path / "m.xml").write_text(sir(rules.replace("</listOfRules><listOfRules>", "")))
    with pytest.warns(UserWarning, match="left out.*: t, k"):
        assert list(em.load(path).about) == ["S", "I", "R", "b", "g"]


@pytest.mark.parametrize(("trigger", "day"), [("time == 0.3", 0.3), ("g * time == 0.7", 7)])
def test_an_event_at_one_moment_is_not_lost_to_rounding(load, trigger, day):
    assert load(sir(event(trigger, b="0.1"))).changes == ((pytest.approx(day), {"b": 0.1}),)


def test_a_time_that_an_initial_assignment_sets_is_no_idle_parameter(load):
    assert "t_" not in load(sir(initial("t", "7") + event("time > t", b="0.1"))).parameters


def test_amounts_in_place_of_concentrations_are_said(tmp_path):
    (path := tmp_path / "m.xml").write_text(sir(CHANGING_SIZES["an assignment rule"]))
    with pytest.warns(UserWarning, match="amounts and not as concentrations: S, I, R"):
        em.load(path)


def test_the_command_turns_sbml_into_a_model_file(load, tmp_path):
    model = load(READABLE["a piecewise rate"], infected="I")
    command = ["export", str(tmp_path / "m.xml"), "--to", "toml", "-o", str(tmp_path / "m.toml")]
    assert cli.main(command) == 2
    assert cli.main([*command, "--infected", "I"]) == 0
    assert em.load(tmp_path / "m.toml") == model


OURS = em.define(
    name="R&D <b>",
    time_unit="year",
    infected=["感染"],
    flows=["time -> 感染 : β * pi * time * 感染 / N", "感染 -> time : γ * 感染 * exp(-t / 9)"],
    compartments={"time": "100 - 感染", "感染": {"value": 1, "meaning": "&amp; </notes> ]]>"}},
    parameters={"β": {"value": "1/7", "range": [0, 1]}, "γ": 0.1, "pi": 3},
    definitions={"N": "time + 感染"},
    scenarios={"low": {"β": 0.01}},
    changes=[{"day": 0, "γ": 0.2}, {"day": 2.5, "β": 0.3}],
)


@pytest.mark.parametrize("model", [*map(em.load, bundled()), OURS], ids=lambda model: model.name)
def test_our_own_export_reads_back_to_the_same_model(load, model):
    assert load(em.sbml(model)) == model


def test_an_edit_to_our_export_counts(load):
    edited = em.sbml(OURS).replace('value="0.1"', 'value="0.6"')
    assert load(edited).parameters["γ"] == 0.6
