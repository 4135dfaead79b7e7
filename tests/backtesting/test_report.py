import shutil
from dataclasses import replace

import numpy as np
from playwright.sync_api import sync_playwright

from monitor.backtesting.report.page import MAX_CHARTED, render
from monitor.backtesting.scores import score_all
from monitor.backtesting.verdict import judge, ranking
from tests.support.histories import sample_of
from tests.support.needs import need
from tests.support.overlapping import KnownMarket

RETURNS = np.random.default_rng(0).normal(0, 0.01, 2000)


def verdict(returns, volatility=0.01):
    return judge(score_all([sample_of(returns, 0.025, ar1=volatility)]))


def test_each_kind_of_record_gets_its_verdict():
    assert verdict(RETURNS) == ("pass", "Consistent with its promise at 2.5%.")
    assert verdict(RETURNS, 0.007) == ("fail", "Breached too often at 2.5%.")
    assert verdict(RETURNS, 0.014) == ("warn", "Too cautious at 2.5%.")
    assert verdict(RETURNS[:40]) == ("unknown", "Too few days to tell at 2.5%.")
    assert verdict(np.sort(RETURNS)) == ("warn", "Signs that breaches cluster at 2.5%.")
    deep = np.where(RETURNS < -0.02, 2 * RETURNS, RETURNS)
    assert verdict(deep) == ("warn", "Losses went deeper than its ES at 2.5%.")


def test_the_worst_level_sets_the_verdict():
    (fine,) = score_all([sample_of(RETURNS, 0.05)])
    amber = replace(fine, level=0.01, traffic_light="amber")
    assert judge([fine, amber]) == (
        "warn",
        "Breached often enough to watch at 1%. Consistent with its promise at 5%.",
    )


def test_a_winner_is_named_only_on_enough_days():
    long, short = (sample_of(RETURNS[:days], ar1=0.006, true=0.01) for days in (2000, 100))
    assert "true had the lowest loss; its lead over ar1 is significant" in ranking(
        score_all([long])
    )
    assert ranking(score_all([short])) == ""


def test_among_many_symbols_the_worst_is_drawn_and_named():
    samples = [sample_of(np.zeros(30), name=f"S{number}") for number in range(MAX_CHARTED)]
    samples.append(sample_of(np.full(30, -0.05), name="WORST"))
    page = render(samples, score_all(samples), "", [])
    assert page.count("<svg") == MAX_CHARTED
    assert "<summary>WORST at 1%" in page
    assert "ar1 has a red light on WORST." in page


def test_a_day_of_forecasts_is_drawn_by_its_worst():
    [sample] = KnownMarket("30m", 0.05).samples(40)
    breached = sample.returns <= sample.forecasts["ahead"][:, 0, 0]
    page = render([sample], score_all([sample]), "", [])
    assert page.count('<circle class="breach"') == len(set(sample.days[breached])) < breached.sum()
    assert f"breached on {breached.sum()} of" in page


def test_the_page_in_a_browser(tmp_path):
    need(shutil.which("chromium"), "Chromium")
    name = '<img src="x">&amp;'
    sample = sample_of(RETURNS[:500], 0.05, name, ar1=0.007)
    (score,) = scores = score_all([sample])
    path = tmp_path / "out.html"
    path.write_text(render([sample], scores, "", [name]), encoding="utf-8")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert requests == [path.as_uri()]
        assert page.locator("img").count() == 0
        assert page.inner_text("h1").endswith(name)
        assert page.locator("h2").first.inner_text() == "Verdict"
        assert "Breached too often at 5%." in page.inner_text(".verdict")
        band = page.locator("svg .var").bounding_box()
        marks = page.eval_on_selector_all(
            "svg .breach", "marks => marks.map(mark => mark.getBoundingClientRect().bottom)"
        )
    assert len(marks) == score.breaches
    assert min(marks) > band["y"] + band["height"]
