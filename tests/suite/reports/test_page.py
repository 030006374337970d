"""The leaderboard's page, in a real browser."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import gridmend as api
from gridmend.records.store import write_pack
from gridmend.reports.leaderboard.board import read_board
from gridmend.reports.leaderboard.charts import learning_curves
from helpers import ROOT, gridmend, run

NASTY = '"</script><script>alert(1)</script><img src=x onerror=alert(1)>'
PUBLISHED = (ROOT / "docs/leaderboard/leaderboard.html").as_uri()
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM and not os.getenv("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=offline)


@pytest.fixture
def page(browser):
    """A tab, which must ask for no other file and complain of nothing."""
    tab, requests, complaints = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
    tab.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda complaint: complaints.append(complaint))
    yield tab
    tab.close()
    assert (len(requests), complaints) == (1, [])


def choose(page, **choice):
    for name, value in choice.items():
        page.get_by_label(name.title(), exact=True).select_option(value)


def column(page, title):
    place = page.locator("th").all_text_contents().index(title) + 1
    return page.locator(f"td:nth-child({place})").all_text_contents()


def test_the_page_has_the_restoration_metrics_and_curves(page, tmp_path):
    scores = api.evaluate(lambda _: 1, k=2, test_size=20, out=tmp_path, name="first")
    gridmend("leaderboard", tmp_path)
    page.goto((tmp_path / "leaderboard.html").as_uri())
    assert column(page, "ENS, kWh")[0].startswith(f"{scores.energy_not_supplied_kwh:,.1f} ± ")
    assert page.locator("svg .band").count() == 1 and page.get_by_text("minutes after").count() == 1


def test_a_choice_shows_its_table_which_sorts_and_can_be_linked_to(page):
    page.goto(PUBLISHED)
    choose(page, problem="plain", feeder="zh119", faults="N-2")
    assert page.locator("h2").inner_text() == "zh119 N-2"
    assert "feeder=zh119&faults=N-2" in page.url
    for descending in (False, True):
        page.get_by_role("button", name="Seconds").first.click()
        values = [*map(float, column(page, "Seconds"))]
        assert len(set(values)) > 3 and values == sorted(values, reverse=descending)
    assert not page.get_by_role("button", name="Value").is_visible()
    page.get_by_label("all columns").check()
    assert page.get_by_role("button", name="Value").is_visible()
    page.evaluate("location.hash = 'problem=hybrid&faults=N-4'")
    page.get_by_text("bw33 N-4 hybrid").wait_for()


def test_an_agent_keeps_its_colour_and_can_be_hidden(page):
    page.goto(PUBLISHED)
    bc, colours = page.locator('.series[data-agent="bc"]'), set()
    for problem in ("plain", "switching"):
        choose(page, problem=problem, feeder="bw33", faults="N-4")
        for box in page.locator("td input:not(:checked)").element_handles():
            box.check()
        colours |= {series.get_attribute("stroke") for series in bc.all()}
        curves = page.locator("figure").first.locator(".series").all()
        assert len({series.get_attribute("stroke") for series in curves}) == len(curves) > 10
        assert bc.locator(".band").bounding_box()["height"] > 20
    assert len(colours) == 1
    for cost in ("decision", "unsafe"):
        page.locator("figure").get_by_role("button", name=cost).click()
        assert cost in page.locator("figure > svg").last.get_attribute("aria-label")
    page.get_by_label("bc", exact=True).uncheck()
    assert (bc.count(), page.locator('.series[data-agent="bc-ppo"]').count() > 0) == (0, True)


def test_a_crowded_chart_starts_with_the_best_learners_and_the_main_rules(page):
    page.goto(PUBLISHED)
    choose(page, problem="switching", feeder="bw33", faults="N-4")
    rows = zip(column(page, "Agent"), column(page, "Rank"), strict=True)
    learners = [agent for agent, rank in rows if rank != "–"]
    drawn = page.locator("figure").first.locator(".series").all()
    rules = {"belief", "replan", "open-close", "greedy"}
    assert {series.get_attribute("data-agent") for series in drawn} == {*learners[:5], *rules}
    assert not page.get_by_label(learners[5], exact=True).is_checked()


@pytest.mark.parametrize("width", [1366, 380])
def test_every_view_fits_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 768})
    page.goto(PUBLISHED)
    sizes = page.evaluate("""data.views.map(view => {
        show(view.choice);
        const {scrollWidth, scrollHeight} = document.documentElement;
        return [scrollWidth, scrollHeight, table.tHead.offsetHeight];
    })""")
    widest, tallest, heading = np.max(sizes, axis=0)
    assert heading < 70  # three lines
    assert len(sizes) > 25 and widest <= width and tallest <= (768 if width > 900 else 3 * 768)


def test_users_text_stays_text(page, tmp_path):
    api.evaluate(lambda _: 1, out=tmp_path, name=NASTY, episodes=9, curve={0: -1, 9: -0.5})
    gridmend("leaderboard", tmp_path)
    page.goto((tmp_path / "leaderboard.html").as_uri())
    assert column(page, "Agent") == [NASTY]
    assert page.locator(".series title").text_content().startswith(NASTY)


def test_curves_have_the_range_of_seeds_against_each_cost(tmp_path):
    learners = [run("a2c", episodes=8, seeds=seed, budget_s=1).record for seed in range(2)]
    write_pack([*learners, run("greedy").record], tmp_path / "a.jsonl.xz")
    (table,) = read_board([tmp_path]).tables
    seconds, steps, _ = learning_curves(table)
    ratios = [record.curve[-1].ratio for record in learners]
    for chart, cost in ((seconds, "curve_reference_s"), (steps, "curve_env_steps")):
        level, learner = chart.series
        spent = np.mean([getattr(record.effort, cost)[-1] for record in learners])
        expected = spent, np.mean(ratios), min(ratios), max(ratios)
        assert learner.samples[-1] == pytest.approx(expected, abs=1e-4)
        assert (level.name, len(level.samples)) == ("greedy", 1)
    gridmend("leaderboard", tmp_path)
    assert (
        f"The times come from: {learners[0].processor}."
        in (tmp_path / "leaderboard.html").read_text()
    )
