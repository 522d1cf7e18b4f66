"""An explorer on a web page, worked as a reader works it."""

import gzip

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import epimodels as em
from epimodels.views.explorer.words import written
from tests.site.explorers import BOGOR, HEAD, MARKUP, drawing, enter, press, r0, saved, sir, tiles
from tests.site.explorers import bogor as bogor
from tests.site.explorers import visit as visit


def test_it_opens_on_the_papers_run(page, visit, bogor):
    visit(bogor)
    infectious = em.simulate(BOGOR, 20, every=0.01)["I"]
    assert tiles(page) == [r0(), "Persists", f"{infectious.max():,.0f}"]
    words = page.locator(".epx-live").inner_text()
    assert f"Peak of I, day {infectious.idxmax():.3g}" in words
    assert "I Infectious" in words and "Exposed" not in words
    assert "σ₁ First-dose rate\n1/day · 1/σ₁ = 10.2 days" in words
    assert "1/σ₂ = 9.71 years · log scale" in words


def test_jembers_number_is_named_as_that_of_day_0(page, visit):
    jember = em.load("jember")
    visit(em.explore(jember, ["q"]).html())
    assert tiles(page)[0] == written(em.reproduction_number(jember), 4)
    assert page.locator(".epx-tiles small").first.inner_text() == "Rₜ at start"


def test_the_keyboard_moves_a_slider_and_the_first_run_stays_faint(page, visit, bogor):
    visit(bogor)
    tiles(page)
    first = page.locator(".epx-line").get_attribute("d")
    assert not page.locator(".epx-faint").count()
    box = page.get_by_label("Value of σ₁")
    box.focus()
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    assert float(box.input_value()) > BOGOR.parameters["sigma1"]
    assert tiles(page)[0] == r0(sigma1=box.input_value())
    page.keyboard.press("End")
    assert tiles(page)[:2] == [r0(sigma1=0.25), "Wave, then ends"]
    assert "1/σ₁ = 4 days" in page.locator(":focus").get_attribute("aria-valuetext")
    assert page.locator(".epx-faint").get_attribute("d") == first
    assert page.locator(".epx-line").get_attribute("d") != first


def test_a_number_box_takes_what_people_type_and_refuses_the_rest(page, visit, bogor):
    visit(bogor)
    for text, value in {"0.2": 0.2, " 1 / 8": 0.125, "0,15": 0.15, "3E-1": 0.3}.items():
        enter(page, "Value of σ₁", text)
        assert tiles(page)[0] == r0(sigma1=value)
    for text in ["", "-1", "fast", "1,000", "1/0", "1/2/3", "1.2.3", "1e999"]:
        assert enter(page, "Value of σ₁", text).input_value() == "0.3", text
        assert "The last value stays" in page.locator(".epx-message").inner_text()
        assert tiles(page)[0] == r0(sigma1=0.3)
    for text in ["0", "-2", "1e9"]:
        assert enter(page, "Days", text).input_value() == "1000"


def test_each_choice_changes_the_plot_and_reset_undoes_them_all(page, visit, bogor):
    visit(bogor)
    seen = [drawing(page)]
    for choose in [
        lambda: press(page, "σ₁ up 50%"),
        page.get_by_label("S", exact=True).check,
        page.get_by_label("Log axis").check,
        lambda: enter(page, "Days", "50"),
        lambda: page.get_by_label("Peak of").select_option("S"),
        lambda: press(page, "Sweep"),
        lambda: page.get_by_label("Parameter to sweep").select_option("σ₂"),
    ]:
        choose()
        assert drawing(page) not in seen
        seen.append(drawing(page))
    assert tiles(page)[0] == r0(sigma1=0.1473)
    assert page.locator(".epx-presets [aria-pressed=true]").inner_text() == "σ₁ up 50%"
    assert "R₀ = 1" in page.locator(".epx-plot").text_content()
    assert page.locator(".epx-plot circle").count() == 2
    press(page, "Reset")
    assert drawing(page) == seen[0]
    assert page.get_by_label("Value of σ₁").input_value() == "0.0982"


def test_a_link_restores_its_own_explorer(page, visit, bogor):
    visit(bogor + bogor)
    second = page.locator(".epx").nth(1)
    enter(second, "Value of σ₂", "1/300")
    enter(second, "Days", "400")
    second.get_by_label("V₂", exact=True).check()
    second.get_by_label("Log axis").check()
    press(second, "Copy link")
    link = page.get_by_label("Link to these settings").input_value()
    before, plot = tiles(page), second.locator(".epx-plot").inner_html()
    page.goto("about:blank")
    page.goto(link)
    assert tiles(page) == before
    assert (before[0], before[3]) == (r0(), r0(sigma2=1 / 300))
    expect(second.locator(".epx-plot svg").first).to_be_in_viewport()
    assert second.locator(".epx-plot").inner_html() == plot


def test_a_damaged_link_gives_the_defaults_and_says_so(page, visit, bogor):
    for damage in ["beta:", "beta:-1", "bta:1", ".days:1e9", ".show:X", "%E0%A4", "<b>:1", "mu"]:
        visit(bogor, f"?explorer1=sigma1:0.2,{damage}")
        assert tiles(page)[0] == r0(), damage
        assert "damaged" in page.locator(".epx-message").inner_text()


def test_the_csv_is_the_current_run(page, visit, bogor):
    visit(bogor, "?explorer1=sigma1:0.2,.days:90")
    tiles(page)
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert download.value.suggested_filename == "Bogor.csv"
    table = pd.read_csv(download.value.path(), index_col="day")
    run = em.simulate(BOGOR.with_values(sigma1=0.2), 90)
    pd.testing.assert_frame_equal(table, run.assign(sigma1=0.2, sigma2=0.00028213), rtol=1e-6)


def test_the_csv_of_a_sweep_has_its_curves_and_every_value_that_was_set(page, visit, bogor):
    visit(bogor, "?explorer1=sigma1:0.05,I:7,.sweep:sigma2")
    table = saved(page)
    assert list(table) == ["sigma2", "R0", "peak(I)", "peak_day(I)", "sigma1", "I(0)"]
    assert (table["sigma2"].min(), table["sigma2"].max()) == BOGOR.about["sigma2"].range
    sigma2, number, peak, day, sigma1, first = table.iloc[20]
    model = BOGOR.with_values(sigma2=sigma2, sigma1=sigma1, I=first)
    infectious = em.simulate(model, 20, every=0.01)["I"]
    assert (sigma1, first) == (0.05, 7)
    assert [number, peak] == pytest.approx([em.r0(model), infectious.max()], rel=1e-4)
    assert day == pytest.approx(infectious.idxmax(), abs=0.01)


def test_a_name_that_clashes_with_a_column_keeps_its_own(page, visit):
    visit(em.explore(sir(["R -> S : R / R0"], {"R0": 9}), sweep="beta").html())
    table = saved(page)
    assert set(table["R0"]) == {9} and table["(R0)"].iloc[-1] == pytest.approx(6)


def test_the_pointer_shows_the_values_under_it(page, visit, bogor):
    visit(bogor, "?explorer1=.days:100")
    peak = tiles(page)[2]
    page.locator(".epx-plot circle").hover()
    day = em.simulate(BOGOR, 20, every=0.01)["I"].idxmax()
    assert page.locator(".epx-tip").inner_text().split() == ["Day", f"{day:.3g}", "I", peak]
    page.mouse.move(0, 0)
    assert not page.locator(".epx-tip").is_visible()


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_phone_shows_plot_and_slider_together_and_values_under_a_finger(browser, bogor, theme):
    size = {"width": 390, "height": 600}
    with browser.new_context(viewport=size, has_touch=True, color_scheme=theme) as phone:
        page = phone.new_page()
        page.set_content(HEAD + bogor)
        tiles(page)
        slider = page.get_by_role("slider").first.bounding_box()
        assert slider["y"] + slider["height"] < 420
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        page.locator(".epx-plot").tap()
        expect(page.locator(".epx-tip")).to_be_in_viewport(ratio=1)
        found = Axe().run(page, context=".epx").response["violations"]
        assert not [x for x in found if x["impact"] in ("serious", "critical")]
        page.get_by_role("button", name="Copy link").scroll_into_view_if_needed()
        expect(page.locator(".epx-plot")).to_be_in_viewport(ratio=1)


UNCOVERED = """() => [...Array(60).keys()].map((k) => {
  scrollTo(0, 20 * k);
  const stage = document.querySelector(".epx-stage").getBoundingClientRect();
  const sliders = [...document.querySelectorAll("[type=range]")];
  return sliders.filter((x) => x.getBoundingClientRect().top >= stage.bottom).length;
})"""


@pytest.mark.parametrize(("width", "height", "least"), [(390, 664, 3), (1280, 720, 6)])
def test_the_plot_covers_only_sliders_that_do_not_fit_under_it(page, visit, width, height, least):
    page.set_viewport_size({"width": width, "height": height})
    visit(em.explore(BOGOR).html() + '<p style="height:3000px">')
    tiles(page)
    assert min(page.evaluate(UNCOVERED)) == least
    page.get_by_role("slider").last.evaluate("(x) => x.scrollIntoView({block: 'end'})")
    expect(page.locator(".epx-plot")).to_be_in_viewport(ratio=1)


def test_a_still_figure_stands_in_for_print_and_without_javascript(browser, page, visit, bogor):
    visit(bogor)
    assert not page.locator(".epx-still").is_visible()
    page.emulate_media(media="print")
    with browser.new_context(java_script_enabled=False) as context:
        plain = context.new_page()
        plain.goto(page.url)
        for each in (page, plain):
            assert each.locator(".epx-still img").bounding_box()["height"] > 200
            assert f"σ₂ = 0.00028213: R₀ = {r0()}" in each.locator(".epx-still").inner_text()
            assert not each.locator(".epx-live").is_visible()


@pytest.mark.parametrize(
    ("flow", "cause"),
    [
        ("-> R : k * R^2", "becomes infinite"),
        ("S -> R : k * sqrt(50 - t + 1000 * (1 - k))", "undefined"),
        ("-> R : k * (1 + sin(1e5 * t))", "too fast"),
    ],
)
def test_a_run_that_cannot_be_done_says_so(page, visit, flow, cause):
    visit(em.explore(sir([flow], {"k": 0}), {"k": (0, 1)}).html())
    before = tiles(page)
    page.get_by_role("slider").press("End")
    assert tiles(page) == ["–"] * 3
    assert cause in page.locator(".epx-plot").inner_text()
    assert not page.locator(".epx-plot svg").count()
    press(page, "Download CSV")
    assert "no finished solution" in page.locator(".epx-message").inner_text()
    press(page, "Reset")
    assert tiles(page) == before


def test_a_long_job_lets_the_page_take_its_turn(page, visit):
    visit(em.explore(sir(["-> R : k * (1 + sin(1e5 * t))"], {"k": 0}), {"k": (0, 1)}).html())
    tiles(page)
    # A clock that races stands for a slow phone, whatever the speed of this computer.
    states = page.evaluate("""() => {
      let now = 0;
      performance.now = () => (now += 1);
      const slider = document.querySelector("[type=range]");
      return [slider.max, 0].map((stop) => {
        slider.value = stop;
        slider.dispatchEvent(new Event("input"));
        return document.querySelector(".epx").dataset.state;
      });
    }""")
    assert states == ["busy", "ready"]


def test_a_change_is_marked_and_decides_the_outcome(page, visit):
    model = sir(["R -> S : R / 100"]).with_change(30, beta=0.05)
    visit(em.explore(model).html())
    assert tiles(page)[:2] == ["3", "Wave, then ends"]
    reason = page.locator(".epx-reason").inner_text()
    assert reason.startswith("From day 30, β = 0.05. After the last change, R₀ = 0.5.")
    assert page.locator(".epx-mark").count() == 1


def test_a_compartment_below_zero_is_pointed_out(page, visit):
    visit(em.explore(sir(["S -> R : doses"], {"doses": 10})).html())
    tiles(page)
    assert "S falls below zero" in page.locator(".epx-reason").inner_text()


def test_names_and_meanings_stay_text(page, visit):
    about = {"value": 1, "meaning": MARKUP, "unit": MARKUP}
    model = sir(
        ["R -> S : Math * out * constructor * R"],
        {"Math": about, "out": 0.01, "constructor": 1},
        name=MARKUP,
        compartments={"S": 999, "I": about, "R": 0},
    )
    visit(em.explore(model, presets={MARKUP: {"constructor": 2}}).html())
    press(page, MARKUP)
    assert tiles(page)[:2] == ["3", "Persists"]
    for part in (".epx-slider:nth-child(3)", ".epx-legend", ".epx-plot"):
        assert MARKUP in page.locator(part).text_content()
    assert (page.locator("img").count(), page.locator("script").count()) == (1, 2)
    assert page.locator("img").evaluate("(image) => image.naturalWidth")
    with page.expect_download() as download:
        press(page, "Download CSV")
    assert download.value.suggested_filename.removesuffix(".csv").isidentifier()


@pytest.mark.parametrize(
    ("model", "heading", "verdict"),
    [
        (em.load("jember"), "Outcome", "Wave, then ends"),
        (sir(), "Outcome", "Wave, then ends"),
        (sir(parameters={"beta": 0.05}), "Outcome", "Dies out"),
        (sir(["R -> S : R / 100"]), "Outcome", "Persists"),
        (sir(["R -> S : R / 5000"]), "In the long run", "Persists"),
    ],
)
def test_the_headline_agrees_with_the_picture(page, visit, model, heading, verdict):
    explorer = em.explore(model, [])
    visit(explorer.html())
    assert tiles(page)[1] == verdict
    assert page.locator(".epx-tiles small").nth(1).inner_text() == heading
    assert f"{heading}</small>" in explorer._panel.stage.value
    assert f">{verdict}<" in explorer._panel.stage.value


def test_a_tap_on_the_phase_plane_moves_the_start_and_keeps_the_total(page, visit):
    visit(em.explore(sir(), ["beta"], phase=("S", "I")).html())
    tiles(page)
    start, plane = page.locator(".epx-plot circle"), page.locator(".epx-plot").bounding_box()
    # dI/dt = 0 where S = gamma N / beta, and that is where the run is highest.
    line = page.locator(".epx-still-line").nth(1).evaluate("(path) => path.getBBox().x")
    top = page.locator(".epx-line").evaluate("""(path) => Array.from({ length: 400 }, (_, k) =>
      path.getPointAtLength(k * 2)).reduce((a, b) => (b.y < a.y ? b : a)).x""")
    assert top == pytest.approx(line, abs=20)
    page.mouse.click(plane["x"] + 500, plane["y"] + 150)
    tiles(page)
    assert float(start.get_attribute("cx")) == pytest.approx(500, abs=3)
    state = page.evaluate("document.querySelector('.epx').explorer.state.values.slice(-3)")
    assert sum(state) == pytest.approx(1000) and min(state) > 50
    press(page, "Over time")
    assert not page.locator(".epx-field").count()


def test_a_plane_that_does_not_decide_the_rates_has_no_arrows(page, visit):
    visit(em.explore(BOGOR, ["beta"], phase=("S", "I")).html())
    tiles(page)
    assert page.locator(".epx-line").count() and not page.locator(".epx-field").count()


def test_labels_follow_the_unit_of_time(page, visit):
    rate = {"value": 0.1, "unit": "1/year"}
    visit(em.explore(sir(parameters={"gamma": rate}, time_unit="year")).html())
    tiles(page)
    words = page.locator(".epx-live").text_content()
    assert "Peak of I, year" in words and "1/γ = 10 years" in words and "day" not in words.lower()


@pytest.mark.parametrize(("reopening", "note"), [(200, "an artefact"), (2000, "too low")])
def test_a_deep_trough_is_pointed_out(page, visit, reopening, note):
    model = sir(parameters={"beta": 1, "gamma": 0.5}, days=3500)
    visit(em.explore(model.with_change(2, beta=0.1).with_change(reopening, beta=1)).html())
    tiles(page)
    assert note in page.locator(".epx-reason").inner_text()


@pytest.mark.parametrize(
    ("beta", "number", "verdict", "reason"),
    [
        ("0.10000004", "1.0000004", "Persists", "is above 1"),
        ("0.09999997", "0.9999997", "Declining", "declining, but not gone"),
        ("0.1", "1", "At threshold", "does not decide"),
    ],
)
def test_the_digits_of_r0_show_its_side_of_1(page, visit, beta, number, verdict, reason):
    model = sir(["R -> S : R / 100"])
    visit(em.explore(model).html())
    assert enter(page, "Value of β", beta).input_value() == beta
    assert tiles(page)[:2] == [number, verdict]
    said = page.locator(".epx-reason").inner_text()
    assert said.startswith(f"R₀ = {number}.") and reason in said
    panel = em.explore(model.with_values(beta=beta))._panel
    assert f">{number}<" in panel.stage.value and said in panel.reason.value


@pytest.mark.parametrize(
    ("flow", "fine", "refused"),
    [
        ("S -> R : (1 - k) * S / 100", "1", "1.1"),
        ("S -> R : (1 - 0.9 - k) * S / 100", "0.1", "0.11"),
        ("S -> R : S * (I + (1 - k) * R) / 1e5", "1", "3"),
        ("S -> R : (1 + k * cos(t / 9)) * S / 100", "1", "1.5"),
        ("-> S : (1 - k) * S * (1 - S / 5000) / 50", "0.9", "80"),
    ],
)
def test_a_value_that_turns_a_flow_negative_is_refused(page, visit, flow, fine, refused):
    html = em.explore(sir([flow], {"k": 0}), {"k": (0, 100)}).html()
    visit(html)
    box, before = enter(page, "Value of k", fine), tiles(page)
    assert not page.locator(".epx-message").inner_text()
    for refusal in (
        lambda: enter(page, "Value of k", refused),
        lambda: page.get_by_role("slider").press("End"),
    ):
        refusal()
        assert (box.input_value(), tiles(page)) == (fine, before)
        assert "would be negative" in page.locator(".epx-message").inner_text()
        assert int(page.get_by_role("slider").input_value()) < 3
    press(page, "Sweep")
    table = saved(page, index_col="k")
    assert table["peak(I)"].notna()[0] and table["peak(I)"].isna()[100]
    visit(html, f"?explorer1=k:{refused}")
    assert box.input_value() == "0" and "negative" in page.locator(".epx-message").inner_text()


def test_a_net_flow_may_change_its_sign(page, visit):
    flows = ["-> S : S * (1 - S / K) / 50", "S -> R : m * (S - R)"]
    visit(em.explore(sir(flows, {"K": 5000, "m": 0})).html())
    for label, text in {"Value of K": "20", "Value of m": "0.5"}.items():
        assert enter(page, label, text).input_value() == text


def test_an_initial_condition_cannot_be_made_negative(page, visit):
    visit(em.explore(sir(compartments={"S": "1000 - I", "I": 10, "R": 0}), ["I"]).html())
    assert enter(page, "Value of I(0)", "1001").input_value() == "10"
    assert "S(0) would be negative" in page.locator(".epx-message").inner_text()


@pytest.mark.parametrize(("view", "least"), [("", 0.4), (",.phase:1", 0.08)])
def test_the_baseline_does_not_flatten_the_readers_curve(page, visit, view, least):
    model = sir(compartments={"S": 999.9, "I": 0.1, "R": 0})
    visit(em.explore(model, phase=("S", "I")).html(), f"?explorer1=beta:0.11,.phase:0{view}")
    tiles(page)
    grid = page.locator(".epx-grid").evaluate_all("(lines) => lines.map((x) => x.getBBox().y)")
    top = page.locator(".epx-line").evaluate("(path) => path.getBBox().y")
    assert (max(grid) - top) / (max(grid) - min(grid)) > least
    assert page.locator(".epx-faint").count() == 1


def test_address_and_sliders_agree_after_back_and_forward(page, visit, bogor):
    visit(f'<a href="#below">Link</a>{bogor}<p id="below">')
    box = enter(page, "Value of σ₁", "0.2")
    page.get_by_role("link").click()
    enter(page, "Value of σ₁", "0.05")
    page.wait_for_url("**/*sigma1:0.05#below")
    for go, value in ((page.go_back, "0.2"), (page.go_forward, "0.05")):
        go()
        expect(box).to_have_value(value)
        assert f"sigma1:{value}" in page.url and tiles(page)[0] == r0(sigma1=value)


def test_a_link_finds_the_sliders_in_the_address_as_it_is_clicked(page, visit, bogor):
    visit(f'<a onclick="document.title = location.search">Switch</a>{bogor}')
    page.evaluate("""() => {
      const slider = document.querySelector("[type=range]");
      slider.value = slider.max;
      slider.dispatchEvent(new Event("input"));
      document.querySelector("a").click();
    }""")
    assert page.title() == "?explorer1=sigma1:0.25"


def test_what_the_file_does_not_describe_is_still_named(page, visit):
    visit(em.explore(sir(), ["beta", "I"], show=["S", "I"]).html())
    assert page.locator(".epx-slider > span").all_inner_texts() == [
        "β in S → I",
        "I(0) Initial condition",
    ]
    assert page.locator(".epx-legend").inner_text().split() == ["S", "I"]


def test_an_explorer_is_light_and_several_share_a_page(page, visit, bogor):
    visit(bogor + em.explore(sir()).html() + bogor)
    assert tiles(page)[::3] == [r0(), "3", r0()]
    assert len(gzip.compress(bogor.encode())) < 30_000


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_shades_of_one_colour_can_be_told_apart_and_seen(page, visit, theme):
    names = ["I", "I1", "I2"]
    flows = [f"S -> {x} : S * {x} / 5000" for x in names] + [f"{x} -> : {x} / 9" for x in names]
    model = em.define(infected=names, flows=flows, compartments=dict.fromkeys(["S", *names], 9))
    page.emulate_media(color_scheme=theme)
    visit(em.explore(model).html())
    tiles(page)
    lightness = page.locator(".epx-line").evaluate_all(
        "(lines) => lines.map((x) => parseFloat(getComputedStyle(x).stroke.slice(6)))"
    )
    assert np.diff(sorted(lightness)).min() > 0.07, lightness
    assert min(lightness) > 0.52 if theme == "dark" else max(lightness) < 0.8, lightness


@pytest.mark.parametrize("name", ["bogor", "jember", "quarantine"])
def test_on_a_slide_all_controls_show_and_the_keys_go_back_to_the_deck(page, visit, name):
    model = em.load(name)
    html = em.explore(model, list(model.parameters)[:4], show=model.compartments).html()
    visit(f'<div class="epx-slide" style="width:1120px">{html}</div>')
    page.get_by_role("slider").first.press("ArrowRight")
    tiles(page)
    assert page.locator(".epx").bounding_box()["height"] < 570
    assert page.locator(".epx-live").evaluate("(x) => x.scrollWidth <= x.clientWidth")
    for control, key in (("[type=range]", "Space"), ("[type=checkbox]", "Escape")):
        page.locator(control).first.press(key)
        assert page.evaluate("document.activeElement === document.body")
    page.locator(".epx-plot circle").hover()
    assert tiles(page)[2][:3] in page.locator(".epx-tip").inner_text()
