import pytest
from days import run, table, unit

from eedsim.report.comparison import compare_results
from eedsim.report.side_by_side import comparison_html
from eedsim.report.single import report_html

# The page sees a new size in one frame, and redraws in the next.
TWO_FRAMES = "for (const _ of [1, 2]) await new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def unit_names(result):
    return [unit["name"] for unit in result.summary["units"]]


def outputs_of(result, row):
    return [f"{result.front.loc[row, f'p_{name}_mw']:,.2f}" for name in unit_names(result)]


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def point_at(page, selector, k):
    """Move the mouse onto a figure's k-th point, and wait for plotly to notice."""
    point = page.locator(selector).nth(k)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".hovertext")


def point_away(page):
    # plotly may hold a hover back for 50 ms, and would show it after the mouse has left. Timers fire in order.
    page.evaluate("new Promise((done) => setTimeout(done, 200))")
    page.mouse.move(0, 0)
    page.wait_for_selector(".hovertext", state="detached")


def test_pointing_clicking_and_the_keyboard_each_show_a_dispatch(visit, stochastic):
    page, recommended = visit(report_html(stochastic)), stochastic.compromise.name
    assert texts(page, "#dispatch .outputs td") == outputs_of(stochastic, recommended)

    point_at(page, "#front .point", 1)
    assert texts(page, "#dispatch .outputs td") == outputs_of(stochastic, 1)
    point_away(page)
    assert texts(page, "#dispatch .outputs td") == outputs_of(stochastic, recommended)

    point_at(page, "#front .point", 1)
    page.mouse.down()
    page.mouse.up()
    point_away(page)
    assert texts(page, "#dispatch .outputs td") == outputs_of(stochastic, 1)

    page.press("#dispatch select", "ArrowDown")
    page.click("[aria-label='Next dispatch']")
    assert texts(page, "#dispatch .outputs td") == outputs_of(stochastic, 3)
    costs = stochastic.front.loc[3, ["cost", "cost_mean", "cost_sd", "cost_objective"]]
    assert texts(page, "#dispatch .measures tbody tr:first-child td") == [f"{cost:.2f}" for cost in costs]


def test_rows_that_failed_are_marked_and_say_why(visit, unsolved):
    page = visit(report_html(unsolved))
    assert "Failed validation" in texts(page, "#front .legendtext")
    page.select_option("#dispatch select", label="Row 1 · failed validation")
    assert "G1 output is above 50 MW" in page.inner_text("#dispatch.failed .verdict")
    page.select_option("#dispatch select", index=2)
    assert page.inner_text("#dispatch.failed .verdict") == "Its load flow does not converge."
    assert set(texts(page, "#dispatch .measures td")) == {"–"}


def test_hostile_names_stay_text(visit, hostile):
    page, names = visit(report_html(hostile)), unit_names(hostile)
    assert page.inner_text("h1") == hostile.summary["name"]
    assert page.text_content("#scenario") == hostile.inputs["scenario.toml"].decode()
    assert texts(page, "#dispatch .outputs tbody th") == names
    assert texts(page, "#outputs .legendtext")[1:] == names[1:]  # the first is too long, and is shortened
    assert texts(page, "#front .ytitle") == ["Emission (<i>t</i>%{y})"]
    point_at(page, "#front .point", 0)
    assert "Emission (<i>t</i>%{y}): " in page.text_content("#front .hovertext")
    point_away(page)
    point_at(page, "#outputs .scatterlayer .trace:nth-child(4) .point", 0)
    assert page.text_content("#outputs .hovertext").startswith(names[3])
    assert page.locator("main img, main b, main i, main svg a").count() == 0


def test_a_large_fleet_is_a_heat_map_in_which_rows_are_selected(visit, large_fleet):
    page = visit(report_html(large_fleet))
    assert set(unit_names(large_fleet)[1:]) <= set(texts(page, "#outputs .ytick text"))
    page.hover("#outputs .nsewdrag >> nth=0", position={"x": 10, "y": 100}, force=True)
    page.wait_for_selector(".hovertext")
    assert texts(page, "#dispatch .outputs td") == outputs_of(large_fleet, 0)


@pytest.mark.parametrize("kind", ["infeasible", "three_objectives", "cost_only", "one_row"])
def test_reports_fit_a_phone_and_a_sheet_of_paper(visit, kind, request):
    page = visit(report_html(request.getfixturevalue(kind)))
    fits = """() => document.documentElement.scrollWidth <= innerWidth
        && [...document.querySelectorAll(".figure")].every((f) => f.layout.width === f.clientWidth)"""
    for media, width in (("screen", 360), ("print", 703)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(f"async () => {{ {TWO_FRAMES}; return ({fits})() }}")


def test_a_comparison_draws_only_sound_fronts(visit, deterministic, stochastic, infeasible, failed_audit, hostile):
    page = visit(comparison_html(compare_results([deterministic, stochastic, infeasible, failed_audit, hostile])))
    assert texts(page, "#fronts .figure >> nth=0 >> .legendtext") == ["ieee30-d1", "risky"]
    assert texts(page, "#results .strong")[-1] == hostile.summary["name"]
    assert set(unit_names(hostile)[1:]) <= set(texts(page, "#outputs .xtick text"))
    assert page.locator("main img, main b, main i, main svg a").count() == 0


def test_choosing_a_schedule_shows_its_own_hours_and_outages(visit):
    units = table(Coal=unit(0, 100, 10, emission_linear=1.0), Gas=unit(0, 100, 30, emission_linear=0.4))
    result = run(units, [60, 80], search__points=3, outages__units="all", reliability__balancing="reserves")
    page = visit(report_html(result))
    page.set_viewport_size({"width": 390, "height": 800})
    for row in (2, 0):
        page.select_option("#schedule", str(row))
        page.wait_for_selector(f"[data-row='{row}'] .cartesianlayer")
        assert f"{result.front['cost'][row]:,.0f}" in page.inner_text("#lead .cards:visible")
        assert texts(page, "h2:visible").count("Outages") == 1
