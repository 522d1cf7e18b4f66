"""Model files as people type and save them."""

import pickle

import pytest

import epimodels as em
from epimodels.model.catalogue import Catalogue
from epimodels.model.files import bundled, decode
from epimodels.model.language import speaking
from epimodels.model.saving import dumps, write_text


@pytest.fixture
def clean(root):
    return (root / "tests" / "models" / "sir.toml").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "sir.toml").write_bytes(text.encode(encoding))
        return em.load(tmp_path / "sir.toml")

    return from_text


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_any_encoding_and_line_end(clean, load, encoding, ending):
    assert load(clean.replace("*", "×").replace("\n", ending), encoding) == load(clean)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_utf8_is_never_taken_for_another_encoding(root, encoding):
    for path in (root / "tests" / "models").glob("*.toml"):
        for old, new in [("*", "×"), ("beta", "β"), ("->", "→")]:
            text = path.read_text(encoding="utf-8").replace(old, new)
            assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("text", ["", "a", "a,b", "é\n"])
def test_a_file_of_a_few_bytes_is_text(text):
    assert decode(text.encode()) == text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_its_mark_is_refused_and_not_misread(clean, load, encoding):
    with pytest.raises(em.InputError, match="save it as plain text in UTF-8"):
        load(clean.replace("*", "×"), encoding)


@pytest.mark.parametrize(("typed", "shown"), [("0.5", "0.5"), ('"1/4"', "0.25"), ("30.0", "30")])
def test_days_may_be_any_positive_number(clean, load, typed, shown):
    model = load(f"days = {typed}\n" + clean.replace("days =", "# days ="))
    assert str(model.days) == shown
    assert f"days = {shown}\n" in dumps(model)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("->", "→"),
        ("->", "–>"),
        ("beta * S", "β·S"),
        ("beta", "β"),
        ("beta", "lambda"),
        ("beta = ", "β = "),
        ("I / N", "I * N^−1"),
        ("I / N", "I * N⁻¹"),
        ("I / N", "[I] / [N]"),
        ('"1/10"', "1/10"),
        ('"1/10"', ".1"),
        ('"1/10"', "0,1"),
        ('"1/10"', '"0,100"'),
        ('"1/10"', '"1/(2,5*4)"'),
        ("S = 990", 'S = "9,9 × 10^2"'),
        ('"1/10"', '"D/10"\nD = 1'),
        ('"I -> R : gamma * I"', "“I -> R : gamma * I”"),
        (" = ", "\u00a0=\u00a0"),
        ("value = 10", "value = 20/2"),
        ("S = 990", 'S = "1000 − I"'),
        ('["I"]', '"I"'),
        ("format = 1", ""),
    ],
)
def test_other_ways_to_type_the_same_model(clean, load, old, new):
    assert old in clean
    assert em.simulate(load(clean.replace(old, new)), 9).equals(em.simulate(load(clean), 9))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "beta * S",
            "bta * S",
            'flow 1 "S -> I : bta * S * I / N": unknown name "bta"; did you mean "beta"?',
        ),
        ("beta * S * I", "beta S I", 'did you mean "beta * S"?'),
        ("beta * S * I", "betaSI", 'did you mean "beta * S * I"?'),
        ("beta * S * I", "πβSI", 'did you mean "pi * beta * S * I"?'),
        ("beta * S", "beta * S(t)", "write S, not S(t)"),
        ("beta * S", "beta x S", "write * for times"),
        ("beta * S", "ln(2) * S", "as log(x)"),
        ("beta * S", "e^beta * S", "as exp(x)"),
        ("beta * S", "(t > 30) * S", "use [[changes]]"),
        ("0.3", "0.3 per day", "keep the unit apart"),
        ('N = "S + I + R"', "", "under [definitions]"),
        ("I -> R", "I <-> R", "a line for each way"),
        ("[definitions]", "[changes]\nday = 1\n[definitions]", "double brackets"),
        ("[definitions]", '[[changes]]\nday = 1\nbeta = "beta/2"\n[definitions]', "To halve"),
        ("beta * S", "beta(S)", "an operator is missing"),
        ("beta * S", "0,3 * S", "decimal point"),
        ("beta * S", "(beta * S", "lacks its partner"),
        ("beta * S", "exp * S", "lacks its operand"),
        ("beta * S", "__import__('os')", "an operator is missing"),
        ("beta * S", "S.real", 'unexpected "."'),
        ("beta * S", "9**9**9", "limit of 100"),
        ("beta * S", "((S^99)^99)", "limit of 100"),
        ("beta * S", "exp(exp(exp(9)))", "infinite"),
        ("beta * S", "(" * 99 + "S" + ")" * 99, "limit of 30"),
        ("beta * S", "S" + " * S" * 9999, "10,000 characters"),
        ("beta * S", "S / 0", "divides by zero"),
        ("0.3", "216,090", "216,090 could be 216.090 or 216090"),
        ("0.3", "1,234,567", "no thousands separator"),
        ("0.3", "1.234,5", "no thousands separator"),
        ("0.3", "{ value = 0,3 }", "in quotes"),
        ("0.3", "-0.3", "parameter beta: -0.3 is negative"),
        ("0.3", "", 'line 15 "beta =": the value is missing'),
        ("0.3", "nan", "finite"),
        ("0.3", "true", "expected a number"),
        ("0.3", "30%", "write 5% as 0.05"),
        ("0.3", "0.3\nbeta = 0.4", "given twice"),
        ("0.3", "0.3\nS = 1", "declared twice"),
        ("0.3", "0.3\nt = 1", "kept for time"),
        ("0.3", "0.3\n𝑡 = 1", "kept for time"),
        ("0.3", "0.3\nday = 1", "kept for time"),
        ("0.3", "{ value = 1, range = [2, 1] }", "lower end"),
        ("0.3", r"{ value = 1, symbol = '\input{x}' }", "symbol"),
        ("0.3", r"{ value = 1, symbol = 'a}$' }", "symbol"),
        ("0.3", r'{ value = 1, symbol = "\lambda" }', "single quotes"),
        ("value = 10, ", "", "the value is missing"),
        ("meaning", "meening", 'did you mean "meaning"?'),
        ("[parameters]", "[paramters]", 'did you mean "parameters"?'),
        ("I -> R", "I -> Rr", 'unknown compartment "Rr"; did you mean "R"?'),
        ("I -> R :", "I -> R", "the rate is missing"),
        ("I -> R", "I, S -> R", "write {} for each"),
        ('/ N",', '/ N"', "a comma or a closing ]"),
        ('"S + I + R"', '"M"\nM = "N + 1"', "circular"),
        ('"S + I + R"', '"a^a"\na = "b^b"\nb = "9"', "limit of 100"),
        ("S = 990", 'S = "N - 10"', "circular"),
        ("S = 990", 'S = "5 - I"', "initial value of S: -5 is negative"),
        ('["I"]', "[]", "no infected compartment"),
        ("format = 1", "days = 0", "days: expected a number above 0"),
        ("format = 1", "format = 2", "a later format needs a later epimodels"),
        ("format = 1", 'new_infections = ["R -> I"]', "no such flow"),
        ("[definitions]", "[scenarios.a]\nbta = 1\n[definitions]", 'scenario "a": unknown name'),
        ("[definitions]", "[[changes]]\nbeta = 1\n[definitions]", "change 1: expected a day"),
        ("format = 1", "#" * 1_000_001, "limit of 1,000,000 bytes"),
        ("R = 0", "\n".join(f"R{k} = 0" for k in range(300)), "the limit is 200"),
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_a_mistake_is_named_with_its_file_and_place(clean, load, old, new, message):
    assert old in clean
    with pytest.raises(em.InputError, match="sir.toml") as error:
        load(clean.replace(old, new))
    assert message in str(error.value)
    assert len(str(error.value)) < 500


@pytest.mark.parametrize(
    ("eaten", "command"),
    [
        ("\beta", r"\beta"), ("\alpha_1", r"\alpha"), ("\theta", r"\theta"), ("\nu", r"\nu"),
        ("\rho", r"\rho"), ("\varphi", r"\varphi"), ("x_{\tau}", r"\tau"),
    ],
)  # fmt: skip
def test_a_backslash_that_python_took_for_an_escape_is_named(clean, eaten, command):
    text = clean.replace("0.3", f"{{ value = 0.3, symbol = '{eaten}' }}")
    tables = {"compartments": {"I": {"value": 1, "symbol": eaten}}}
    for attempt in (lambda: em.loads(text), lambda: em.define(**tables)):
        with pytest.raises(em.InputError, match="put r before the string") as error:
            attempt()
        assert f"of {command} was read as the control character" in str(error.value)


def test_the_same_is_said_of_a_formula():
    with pytest.raises(em.InputError, match=r"\\beta was read as the control character '\\x08'"):
        em.define(infected="I", flows=["I -> : \beta * I"], compartments={"I": 1})


def test_a_write_that_fails_half_way_leaves_the_old_file_alone(tmp_path):
    def pieces():
        yield "new"
        raise KeyboardInterrupt

    (path := tmp_path / "runs.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_text(path, pieces(), overwrite=True)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_definitions_that_double_at_each_step_are_refused(clean, load):
    tower = "".join(f'a{k + 1} = "a{k} * exp(a{k})"\n' for k in range(60))
    with pytest.raises(em.InputError, match="20,000 parts"):
        load(f'{clean}a0 = "S"\n{tower}')


def test_initial_values_that_each_use_all_the_earlier_ones_load():
    start = {f"C{k}": " + ".join(["1", *(f"C{j}" for j in range(k))]) for k in range(40)}
    model = em.define(infected="C0", flows=["C0 -> : C0"], compartments=start)
    assert model.start["C39"] == 2**39


def test_a_missing_file_suggests_a_bundled_model():
    with pytest.raises(em.InputError, match='did you mean "bogor"'):
        em.load("bogr")


def test_every_model_saves_and_loads_as_itself(root, tmp_path):
    files = sorted((root / "tests" / "models").glob("*.toml"))
    for source in [*bundled(), *files]:
        model = em.load(source)
        first = next(iter(model.parameters))
        model = model.with_values(**{first: 1 / 3}).with_change(30, **{first: 0.25})
        em.save(model, tmp_path / "saved.toml", overwrite=True)
        again = em.load(tmp_path / "saved.toml")
        for part in ("name", "flows", "parameters", "start", "scenarios", "changes", "about"):
            assert getattr(again, part) == getattr(model, part), (source, part)


@pytest.mark.parametrize(
    "name",
    ["run", "z", "new_infections", "time", "label", "value", "self", "lambda", "pi", "E", "x0001"],
)
@pytest.mark.parametrize("role", ["S", "b", "N"])
def test_no_name_clashes_with_one_of_ours(name, role):
    def named(S="S", b="b", N="N"):
        return em.define(
            infected="I",
            equations={S: f"-{b}*{S}*I/{N}", "I": f"{b}*{S}*I/{N} - exp(1)*I/20"},
            compartments={S: 990, "I": 10},
            parameters={b: 0.4},
            definitions={N: f"{S} + I"},
            scenarios={"low": {b: 0.2, S: 500}},
            changes=[{"day": 2, b: 0.3}],
        )

    model = em.loads(dumps(named(**{role: name})))
    assert model.flows == named(**{role: name}).flows
    run, plain = (em.simulate(x.with_scenario("low"), 5) for x in (model, named()))
    assert run.to_numpy() == pytest.approx(plain.to_numpy())


def test_two_spellings_of_one_name_are_not_kept_apart_in_silence(clean, load):
    with pytest.warns(UserWarning, match="beta and β are spellings of one name"):
        assert load(clean.replace("0.3", "0.3\nβ = 1")).parameters["β"] == 1


def test_saving_replaces_nothing_unasked(tmp_path):
    (path := tmp_path / "mine.toml").write_text("mine")
    with pytest.raises(em.InputError, match="exists"):
        em.save(em.load("manado"), path)
    assert path.read_text() == "mine" and len(list(tmp_path.iterdir())) == 1


def test_text_is_not_saved_under_a_name_that_no_program_could_open(tmp_path):
    with pytest.raises(em.InputError, match="the output is text"):
        em.save(em.load("manado"), tmp_path / "model.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_model_is_immutable_data():
    model = em.load("bogor")
    assert model.with_values(σ1=0.2, I=5).parameters["sigma1"] == 0.2
    assert model == em.load("bogor") == pickle.loads(pickle.dumps(model))
    with pytest.raises(TypeError):
        model.parameters["beta"] = 1


def test_one_scenario_undoes_another():
    model = em.load("bogor", "table4_row3").with_scenario("table5_row4")
    assert model == em.load("bogor", "table5_row4")


@pytest.mark.parametrize("name", bundled())
def test_a_bundled_models_first_scenario_is_its_default(name):
    model = em.load(name)
    advice = (
        f"in epimodels/papers/{name}/model.toml, start [scenarios] with one that changes nothing"
    )
    assert model.scenarios and model.with_scenario(next(iter(model.scenarios))) == model, advice


def test_a_bundled_model_is_shown_in_another_language_but_saved_in_english():
    model = em.load("manado")
    notes = model.about["beta"]
    words = {text: ["terjemahan"] for text in (model.name, notes.meaning, notes.unit)}
    english = dumps(model), em.sbml(model)
    with speaking(Catalogue("id", words)):
        assert str(model.name) == str(notes.meaning) == "terjemahan"
        assert (dumps(model), em.sbml(model)) == english
        assert str(em.loads(english[0]).name) != "terjemahan"


def test_a_code_fence_that_was_copied_with_the_model_is_named():
    with pytest.raises(em.InputError, match="line 1 .* delete both such lines"):
        em.loads(f"```toml\n{dumps(em.load('manado'))}```")
