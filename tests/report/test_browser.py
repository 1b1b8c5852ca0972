"""The pages in headless Chromium. Any console message, dialog or request fails its test."""

import re
import shutil
from contextlib import contextmanager
from urllib.parse import unquote

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tcdflow import Parameters
from tcdflow.report import recording, words, write_cohort_report, write_recording_report
from tcdflow.simulation import simulate
from tcdflow.simulation.demo_cohort import write_export
from tcdflow.warehouse.store import writing
from warehouses import column, ingest, query, scan

pytestmark = pytest.mark.xdist_group("report")

QUIET = "gpu quic background-networking component-update sync"
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in QUIET.split()]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@contextmanager
def opened(browser, path):
    page = browser.new_page(viewport={"width": 1280, "height": 1400})
    page.set_default_timeout(PATIENCE_MS)
    page.faults = []
    page.on("console", lambda message: page.faults.append(message.text))
    page.on("pageerror", lambda error: page.faults.append(error.stack))
    page.on("dialog", lambda dialog: (page.faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda ask: ask.is_navigation_request() or page.faults.append(ask.url))
    try:
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        yield page
    finally:
        page.context.close()
        assert page.faults == []


@pytest.fixture(scope="module")
def odd_page(browser, study, tmp_path_factory):
    alone = shutil.copy(
        study.pages[study.hostile.file], tmp_path_factory.mktemp("alone") / "a.html"
    )
    with opened(browser, alone) as page:
        yield page


@pytest.fixture
def odd(odd_page):
    yield odd_page
    assert odd_page.faults == []


@pytest.fixture(scope="module")
def cohort(browser, study):
    with opened(browser, study.index) as page:
        yield page


def drawn(page, name, chart="#detail"):
    """The points of the first trace of that name, as Plotly was given them."""
    x, y = page.eval_on_selector(
        chart,
        """(chart, name) => {
            const { x, y } = chart.data.find((trace) => (trace.name ?? trace.meta) === name);
            return [x, y].map((values) => Array.from(values, (value) => value ?? NaN));
        }""",
        name,
    )
    return np.array(x), np.array(y)


def view(page):
    return page.eval_on_selector("#detail", "chart => chart.layout.xaxis.range")


def show(page, start_s, end_s):
    page.evaluate("range => Plotly.relayout('detail', {'xaxis.range': range})", [start_s, end_s])
    assert view(page) == pytest.approx([start_s, end_s])


def place(page, chart, time_s):
    """A point on the screen at that time, low in the chart."""
    page.locator(chart).scroll_into_view_if_needed()
    box = page.locator(f"{chart} .nsewdrag").first.bounding_box()
    start_s, end_s = page.eval_on_selector(chart, "chart => chart.layout.xaxis.range")
    across = (time_s - start_s) / (end_s - start_s)
    return box["x"] + box["width"] * across, box["y"] + box["height"] / 2


def drag(page, chart, start_s, end_s):
    page.mouse.move(*place(page, chart, start_s))
    page.mouse.down()
    page.mouse.move(*place(page, chart, end_s), steps=3)
    page.mouse.up()


def test_the_waveform_is_upright_and_in_the_unit_of_the_results(odd, study):
    show(odd, 24, 30)
    time_s, values = drawn(odd, "signal")
    assert time_s == pytest.approx(np.arange(2400, 3001) / 100)
    assert values == pytest.approx(study.odd_cm_s[2400:3001], abs=0.05)
    expect(odd.locator("#waveform")).to_contain_text("is turned over")
    assert odd.locator("#reduced").count() == 0


def test_every_onset_is_marked_as_the_warehouse_judged_it(odd, study):
    odd.click("#whole")
    sql = "select onset_s from beats where recording_id = ? and accepted = ? order by 1"
    for name, accepted in (("Accepted onset", True), ("Rejected onset", False)):
        stored = column(study.root, sql, study.ids[study.hostile.file], accepted)
        assert len(stored) > 3
        assert drawn(odd, name)[0] == pytest.approx(stored)


def test_lost_and_excluded_spans_are_shaded_and_no_line_crosses_a_gap(odd):
    show(odd, 35, 80)
    for name, edges_s in (("Lost signal", (40, 46)), ("Excluded by a user", (70, 75))):
        time_s, _ = drawn(odd, name)
        assert (np.nanmin(time_s), np.nanmax(time_s)) == pytest.approx(edges_s, abs=0.02)
    time_s, values = drawn(odd, "signal")
    assert np.isnan(values[(time_s > 40.1) & (time_s < 45.9)]).all()


def test_a_rejected_beat_gives_its_reason_in_words(odd):
    show(odd, 22, 29)
    expect(odd.locator("#detail .textpoint", has_text="Spike")).to_be_visible()
    odd.locator('#detail .scatterlayer .point[style*="213, 94, 0"]').first.hover(force=True)
    expect(odd.locator("#detail .hoverlayer")).to_contain_text("Spike: It holds a brief jump")


def test_dragging_across_the_waveform_zooms_to_single_samples(odd):
    odd.click("#whole")
    assert len(drawn(odd, "signal")[0]) < 9000 / 2
    drag(odd, "#detail", 50, 60)
    expect(odd.locator("#showing")).not_to_have_text("0 to 90 s")
    assert view(odd) == pytest.approx([50, 60], abs=0.3)
    assert np.diff(drawn(odd, "signal")[0]) == pytest.approx(0.01)
    odd.mouse.dblclick(*place(odd, "#detail", 55))
    expect(odd.locator("#showing")).to_have_text("0 to 90 s")


def test_the_overview_and_the_buttons_move_through_time(odd):
    odd.click("#whole")
    drag(odd, "#overview", 10, 20)
    expect(odd.locator("#showing")).not_to_have_text("0 to 90 s")
    assert view(odd) == pytest.approx([10, 20], abs=0.3)
    show(odd, 22, 24)
    odd.click("#next-rejected")
    assert np.mean(view(odd)) == pytest.approx(25.1, abs=0.5)
    odd.click("#zoom-out")
    assert np.diff(view(odd)) == pytest.approx(5)
    odd.click("#decisions tr:has-text('Span excluded') button")
    assert np.mean(view(odd)) == pytest.approx(72.5)


def test_a_click_on_the_overview_or_a_trend_shows_that_time(odd):
    show(odd, 0, 10)
    odd.mouse.click(*place(odd, "#overview", 60), delay=50)
    expect(odd.locator("#showing")).not_to_have_text("0 to 10 s")
    assert np.mean(view(odd)) == pytest.approx(60, abs=0.5)
    before = odd.text_content("#showing")
    odd.locator("#trend .scatterlayer .point").first.click(force=True)
    expect(odd.locator("#showing")).not_to_have_text(before)


def test_the_average_beat_is_the_stored_one_and_lies_within_its_band(odd, study):
    sql = "select average_waveform from channels where recording_id = ?"
    (stored,) = column(study.root, sql, study.ids[study.hostile.file])
    low, high, mean = odd.eval_on_selector("#average-0", "c => c.data.slice(3).map(t => t.y)")
    assert mean == pytest.approx(stored, rel=1e-5)
    assert (np.less(low, mean) & np.less(mean, high)).all()


def test_hostile_text_stays_text_on_a_recordings_page(odd, study):
    hostile = study.hostile
    show(odd, 0, 15)
    assert odd.title().startswith(hostile.file)
    places = {
        "header": (hostile.file, hostile.subject, hostile.group, hostile.note),
        "#results": (hostile.channel,),
        "#periods": (hostile.period,),
        "#decisions": (hostile.period, hostile.note),
        "#events": (hostile.event,),
        "#detail": (hostile.channel, hostile.period, hostile.event),
        "#trend": (hostile.channel,),
    }
    for selector, texts in places.items():
        for text in texts:
            assert text in odd.text_content(selector)
    assert odd.locator("main script, main img, svg a").count() == 0
    expect(odd.locator("#detail .textpoint", has_text="second period")).to_be_in_viewport()


def test_hostile_text_stays_text_on_the_cohorts_page(cohort, study):
    hostile = study.hostile
    for text in (
        hostile.channel,
        hostile.subject,
        hostile.group,
        hostile.other_group,
        hostile.file,
    ):
        assert text in cohort.text_content("#recordings")
    assert hostile.group in cohort.text_content("#boxes")
    assert hostile.other_group[:20] in cohort.text_content("#boxes")
    assert cohort.locator("main script, main img, svg a, a[href^=http]").count() == 0


def test_repeat_scans_of_a_subject_are_one_point_of_a_distribution(cohort, study):
    mean = dict(query(study.root, "select file, mean from cohort"))
    expected = [(mean["scan-0.csv"] + mean["scan-1.csv"]) / 2, mean["scan-2.csv"]]
    traces = cohort.eval_on_selector("#boxes > div", "chart => chart.data")
    box, points = traces[2:4]
    assert points["x"] == pytest.approx(expected)
    assert box["median"] == pytest.approx([np.mean(expected)])


def test_the_worst_recordings_come_first_and_failures_say_why(cohort, study):
    names = cohort.locator(".recording a").all_text_contents()
    assert names[:2] == ["noise.txt", f"odd/{study.hostile.file}"]
    assert "No pulse" in cohort.locator(".recording").first.text_content()
    (error,) = column(study.root, "select error from failures")
    assert cohort.locator("#failures td").all_text_contents() == ["broken.csv", "ingest", error]


def test_the_cohort_can_be_searched_and_its_other_signals_shown(cohort):
    cohort.fill("#find", "no pulse")
    assert cohort.locator(".recording:visible a").all_text_contents() == ["noise.txt"]
    cohort.fill("#find", "")
    cohort.select_option("#site", "Arterial pressure")
    expect(cohort.locator("#boxes")).to_contain_text("Mean pressure (mmHg)")
    cohort.select_option("#site", index=0)


def test_a_subjects_point_leads_to_their_beats(cohort, study):
    points = cohort.eval_on_selector("#boxes > div", "chart => chart.data[3]")
    assert unquote(points["customdata"][1]).endswith(study.pages["scan-2.csv"].name)


def test_links_lead_to_pages_with_and_without_results_and_back(browser, study):
    with opened(browser, study.pages["noise.txt"]) as page:
        expect(page.locator("#results")).to_contain_text("cannot be told apart from noise")
        assert set(page.locator("#results .key").all_text_contents()) == {"\N{EN DASH}"}
        page.click("text=back to the cohort")
        page.click("text=paired.csv")
        page.wait_for_selector("body[data-ready] #trend")
        (mxa,) = column(
            study.root, "select value from autoregulation where measure = 'Mxa' and status = 'ok'"
        )
        expect(page.locator("#autoregulation tr", has_text="Mxa")).to_contain_text(f"{mxa:.2f}")
        expect(page.locator("#trend")).to_contain_text("Mxa, by epoch")
        (ari,) = column(study.root, "select ari from ari where status = 'ok'")
        expect(page.locator("#steps")).to_contain_text(f"ARI {ari:.2f}")
        drawn = page.eval_on_selector("#spectra .js-plotly-plot", "chart => chart.data[0].y")
        gains = column(study.root, "select gain from spectra order by frequency_hz")
        assert drawn == pytest.approx(gains)
        (closing,) = column(study.root, "select median(closing_pressure) from pressure_flow")
        expect(page.locator("#pressure-flow .key")).to_have_text(words.number(closing))
        expect(page.locator("#methods")).to_contain_text("Tiecks")


def test_a_page_over_its_budget_is_thinned_says_so_and_still_shows_beats(
    browser, study, tmp_path, monkeypatch
):
    """Each channel gets the 28 bytes a second that a day of four channels leaves it."""
    ingest(tmp_path / "w", scan(tmp_path / "long.csv", duration_s=1800, waveform="noisy"))
    (whole_id,) = column(tmp_path / "w", "select recording_id from recordings")
    full = write_recording_report(tmp_path / "w", whole_id, tmp_path / "full.html").read_text()
    samples = re.search('id="samples">(.*?)</script>', full)[1]
    budget = len(full) - len(samples) + 28 * 1800
    monkeypatch.setattr(recording, "PAGE_BYTES", budget)
    path = write_recording_report(tmp_path / "w", whole_id, tmp_path / "thin.html")
    assert path.stat().st_size < budget + 1000 < len(full)
    with opened(browser, path) as page:
        expect(page.locator("#reduced")).to_contain_text("of 100 samples a second")
        page.click("#whole")
        assert len(drawn(page, "signal")[0]) < 3000
        show(page, 1500, 1505)
        time_s, values = drawn(page, "signal")
        recorded = simulate(1800, rate_hz=100, waveform="noisy").velocity
        assert np.diff(time_s).max() < 0.031
        assert values == pytest.approx(recorded[np.rint(time_s * 100).astype(int)], abs=1)
        assert len(drawn(page, "Accepted onset")[0]) >= 4


def test_a_repaired_beat_is_marked_and_can_be_found(browser, tmp_path):
    """The published detector misses a beat of half the height, and its repair adds it."""
    made = simulate(60, rate_hz=100)
    start, end = np.rint(made.onset_s[40:42] * 100).astype(int)
    velocity = made.velocity.copy()
    velocity[start:end] = (velocity[start:end] + velocity[start]) / 2
    write_export(tmp_path / "weak.csv", {"MCA (cm/s)": velocity}, 100)
    ingest(tmp_path / "w", tmp_path / "weak.csv", params=Parameters.published())
    (whole_id,) = column(tmp_path / "w", "select recording_id from recordings")
    with opened(browser, write_recording_report(tmp_path / "w", whole_id, tmp_path)) as page:
        page.click("#next-repaired")
        assert drawn(page, "Repaired")[0] == pytest.approx(made.onset_s[39:41], abs=0.1)
        expect(page.locator("#averages")).to_contain_text("The first pass missed this onset")
        expect(page.locator("#methods")).to_contain_text("published preset.")
        assert "default true" in page.text_content("#parameters")


def test_an_empty_warehouse_gives_a_page_that_says_so(browser, tmp_path):
    with writing(tmp_path / "w", create=True):
        pass
    with opened(browser, write_cohort_report(tmp_path / "w", tmp_path / "out")) as page:
        assert page.text_content("h1") == "Cohort of 0 recordings"


def test_one_period_is_drawn_against_another_subject_by_subject(cohort, study):
    hostile = study.hostile
    sql = "select period, mean, pulsatility_index from periods order by start_s"
    (first, *before), (_, *after) = query(study.root, sql)
    assert first == hostile.period == cohort.input_value("#from")
    for place, measure in enumerate(("Mean", "Pulsatility index")):
        cohort.select_option("#measure", measure)
        (line,) = cohort.eval_on_selector("#pairs .js-plotly-plot", "chart => chart.data")
        assert line["y"][:2] == pytest.approx([before[place], after[place]], rel=1e-5)
    for text in (hostile.subject, hostile.group, hostile.period):
        assert text in cohort.text_content("#pairs")


def test_on_a_phone_no_number_of_a_table_is_out_of_sight(browser, study):
    outside = """cells => cells.filter((cell) => {
        const [{ right }, room] = [cell.getBoundingClientRect(), cell.closest("section")];
        return right > room.getBoundingClientRect().right;
    }).length"""
    for path in (study.index, study.pages["paired.csv"]):
        with opened(browser, path) as page:
            page.set_viewport_size({"width": 360, "height": 800})
            page.eval_on_selector_all("details", "all => all.forEach((each) => each.open = true)")
            page.wait_for_function("() => document.querySelector('#parameters .stacked')")
            assert page.locator("td.n:visible").count() > 10
            assert page.eval_on_selector_all("td", outside) == 0
            assert page.locator(".stacked td.n[data-heading=Mean]").first.is_visible()
