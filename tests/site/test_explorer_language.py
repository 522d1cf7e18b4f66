"""An explorer in another language: its words, its numbers, and what does not change."""

import math
import re

import ipywidgets as ui
import pytest

import epimodels as em
from epimodels.model.catalogue import Catalogue, read_catalogue
from epimodels.model.language import speaking
from epimodels.views.explorer import words
from tests.site.explorers import saved, sir, tiles
from tests.site.explorers import visit as visit
from tests.views.explorer.test_widgets import widgets

# What each text means in English and in Indonesian. None is a refusal.
TYPED = {
    "0.25": (0.25, 0.25),
    "0,25": (0.25, 0.25),
    ",5": (0.5, 0.5),
    "0.125": (0.125, 0.125),
    "1,5/3": (0.5, 0.5),
    "2,5e-3": (0.0025, 0.0025),
    "1.250": (1.25, None),
    "1,250": (None, 1.25),
    "1/1.000": (1, None),
    "1/1,000": (None, 1),
    "1.250,5": (1250.5, 1250.5),
    "1,250.5": (1250.5, 1250.5),
    "1.250.000": (1.25e6, 1.25e6),
    "1,250,000": (1.25e6, 1.25e6),
    "1.25.0": (None, None),
    "1,2,3": (None, None),
    "1 250": (None, None),
    "1,25,000": (None, None),
}


class Greek(Catalogue):
    """Translates every template, so that any Latin letter left did not come from the catalogue."""

    def translated(self, template, count):
        return re.sub(r"({.*?})|[A-Za-z]+", lambda found: found[1] or "λ", template)


@pytest.fixture
def indonesian():
    em.language("id")
    yield
    em.language("en")


def town():
    return sir(
        ["R -> S : omega * R"],
        {"omega": {"value": 0.0004, "unit": "1/day"}, "beta": 0.0025},
        compartments={"S": 99_000, "I": 1000.5, "R": 0},
    )


def first_box(page):
    return page.locator(".epx-slider [type=text]").first


def type_in(page, text):
    first_box(page).fill(text)
    page.keyboard.press("Enter")
    return page.evaluate("document.querySelector('.epx').explorer.state.values")


def test_every_word_comes_from_the_catalogue(page, visit):
    model = sir(["R -> S : R / 90"]).with_change(30, gamma=0.2)
    with speaking(Greek("en", {})):
        explorer = em.explore(model, ["beta", "I"], phase=("S", "I"), presets={"π": {"gamma": 1}})
        visit(explorer.html())
        widgets(explorer, ui.Button)[1].click()
        shown = [x.value for x in widgets(explorer, ui.HTML)]
        widgets(explorer, ui.Text)[0].value = "?"
    shown += [x.description for kind in (ui.Button, ui.Text) for x in widgets(explorer, kind)]
    shown += [label for label, _ in widgets(explorer, ui.ToggleButtons)[0].options]
    shown.append(explorer._panel.reason.value)
    labels = "(all) => all.map((x) => x.ariaLabel ?? x.alt).join(' ')"
    for button in page.locator(".epx-views button, .epx-presets button").all():
        button.click()
        type_in(page, "?")
        tiles(page)
        shown.append(page.locator(".epx-live").text_content())
        shown.append(page.locator("[aria-label], img").evaluate_all(labels))
    shown.append(page.locator(".epx-still p").text_content())
    text = re.sub(r"<.*?>|&\w+;", " ", " ".join(shown), flags=re.DOTALL)
    assert "λ" in text and set(re.findall("[A-Za-z][a-z]+", text)) <= {model.name}


def test_the_scripts_use_only_sentences_that_exist(root):
    scripts = "".join(x.read_text("utf-8") for x in root.glob("epimodels/views/explorer/*.js"))
    used = set(re.findall(r'\bsay\("(.*?)"', scripts))
    assert len(used) > 30 and used <= set(read_catalogue("id").messages)


@pytest.mark.usefixtures("indonesian")
def test_numbers_have_the_decimal_comma_and_the_thousands_point(page, visit):
    explorer = em.explore(town(), ["omega", "I"], days=2000)
    visit(explorer.html())
    number, _, peak = tiles(page)
    assert number == "2,5" and re.fullmatch(r"\d\d\.\d{3}", peak)
    assert "20.000" in page.locator(".epx-plot text").all_text_contents()
    boxes = page.locator("[type=text]").evaluate_all("(all) => all.map((x) => x.value)")
    assert boxes == ["4e-4", "1.000,5", "2.000"]
    assert "1/ω = 6,85" in page.locator(".epx-slider").first.inner_text()
    assert "I(0) = 1.000,5" in page.locator(".epx-still").text_content()
    assert ">20.000<" in page.locator("img").evaluate("(x) => decodeURIComponent(x.src)")
    assert all(f">{x}<" in explorer._panel.stage.value for x in (number, peak, "20.000"))
    assert [x.value for x in widgets(explorer, ui.Text)] == ["0,0004", "1.000,5", "2.000"]


@pytest.mark.parametrize(("code", "column"), [("en", 0), ("id", 1)])
@pytest.mark.usefixtures("indonesian")
def test_either_decimal_mark_is_read_rightly_or_refused(page, visit, code, column):
    em.language(code)
    explorer = em.explore(sir(), ["beta"])
    visit(explorer.html())
    box = widgets(explorer, ui.Text)[0]
    for text, meanings in TYPED.items():
        type_in(page, "0.7")
        box.value = "0.7"
        box.value = text
        expected = meanings[column] or 0.7
        assert type_in(page, text)[0] == explorer.model.parameters["beta"] == expected, text
        assert bool(page.locator(".epx-message").inner_text()) == (not meanings[column]), text


@pytest.mark.usefixtures("indonesian")
def test_a_box_takes_back_its_own_thousands_and_says_how_it_read_them(page, visit):
    explorer = em.explore(town(), ["I"])
    visit(explorer.html())
    widgets(explorer, ui.Text)[0].value = "2.500"
    assert type_in(page, "2.500")[-2] == explorer.model.start["I"] == 2500
    for said in (page.locator(".epx-message").inner_text(), explorer._panel.reason.value):
        assert "2500" in said and "2,500" in said
    for x in (0.001234, 1.234, 999.999, 1234, 1234567.25, 1e-12, 1e13):
        assert math.isclose(words.parsed(words.typed(x))[0], x)


@pytest.mark.usefixtures("indonesian")
def test_the_address_and_the_csv_are_the_same_in_each_language(page, visit):
    seen = []
    for code, text in (("id", "0,00325"), ("en", "0.00325")):
        em.language(code)
        visit(em.explore(town()).html())
        type_in(page, text)
        files = [saved(page, dtype=str).to_csv()]
        page.locator(".epx-views button").last.click()
        files.append(saved(page, dtype=str).to_csv())
        seen.append((page.url, files))
    assert seen[0] == seen[1] and page.url.endswith("?explorer1=beta:0.00325,.sweep:beta")
