"""The live page, in Chromium."""

import pytest
from playwright.async_api import expect

from monitor.store import Database
from tests.service.browser import opened_page
from tests.service.paged import DAYS, MARKUP, ODD_SYMBOLS, HandFedMonitor, newcomers, served, week


@pytest.fixture
def monitor(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        yield HandFedMonitor(database)


@pytest.fixture
async def page():
    async with opened_page() as page:
        yield page


def percent(value):
    return f"{value:.2%}".replace("-", "−")


async def test_it_follows_the_bars_and_the_readers_choices(monitor, page):
    bars = week("FELL", shock=DAYS[-1].day)
    async with served(monitor) as url:
        await page.goto(url)
        await expect(page.locator("#shown")).to_contain_text("No symbols yet")
        monitor.feed(bars)
        estimate = monitor.stepped.live[-1].estimate
        await expect(page.locator("td.es")).to_have_text(percent(estimate.es[2]))
        await expect(page.locator("#tags")).to_contain_text("beyond 1d VaRbeyond ES since the open")
        await expect(page.locator("#as-of")).to_contain_text("2025-06-06 · last bar 12:49 in New")
        await expect(page.locator("#sessions rect")).to_have_count(4)

        # The breach is drawn as one: the return ends below the forecast, and y runs downwards.
        end, forecast = await page.evaluate(
            "['.now', '.line.forecast-es']"
            ".map(s => document.querySelector('#day').querySelector(s).getBBox().y)"
        )
        assert end > forecast

        await page.select_option("#level", label="5%")
        await expect(page.locator("#day figcaption")).to_contain_text(percent(estimate.es[0]))
        await page.reload()
        await expect(page.locator("td.es")).to_have_text(percent(estimate.es[0]))
        await page.goto(f"{url}/#symbol=GONE&level=0.2")
        await expect(page.locator("#as-of")).to_contain_text("does not hold this symbol")
        await expect(page.locator("#figures")).to_be_hidden()

        monitor.feed(week(*ODD_SYMBOLS))
        for symbol in ODD_SYMBOLS:
            await page.get_by_role("button", name=symbol, exact=True).click()
            await expect(page.locator("#detail:not(.missing) h2")).to_have_text(symbol)
        await page.fill("#search", "<img")
        await expect(page.locator("td.symbol")).to_have_text([MARKUP])
        await expect(page.locator("img")).to_have_count(0)

        await page.set_viewport_size({"width": 360, "height": 700})
        assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_old_figures_never_look_current(monitor, page):
    monitor.feed(week("FRESH"))
    monitor.feed(week("OLD"), seconds_ago=3600)
    notice, everything = page.locator("#notice"), page.locator("main")
    async with served(monitor) as url:
        await page.goto(url)
        await expect(page.locator("[data-symbol=OLD] .es")).to_have_css("opacity", "0.45")
        await expect(page.locator("[data-symbol=FRESH] .es")).to_have_css("opacity", "1")
        monitor.metrics.problems["broker"] = "lost Kafka"
        await expect(notice).to_contain_text("lost Kafka")
        monitor.metrics.problems.clear()
    await expect(notice).to_contain_text("No answer from the monitor")
    await expect(everything).to_have_css("opacity", "0.45")
    async with served(monitor, int(url.rpartition(":")[2])):
        await expect(notice).to_be_hidden()
        await expect(everything).to_have_css("opacity", "1")


@pytest.mark.slow
async def test_thousands_of_symbols_are_sorted_and_searched_as_a_whole(monitor, page):
    monitor.feed(newcomers(*(f"S{number:04}" for number in range(5000)), minutes=70))
    riskiest = min(monitor.stepped.live, key=lambda live: live.ahead.es[2][-1]).symbol
    names = page.locator("td.symbol")
    async with served(monitor) as url:
        await page.goto(url)
        await expect(page.locator("#shown")).to_have_text("The first 100 of 5,000.")
        await expect(names.first).to_have_text(riskiest)
        for first in ("S0000", "S4999"):
            await page.click("th.symbol button")
            await expect(names.first).to_have_text(first)
        await page.click("#more")
        await expect(names).to_have_count(200)
        await page.fill("#search", "s1234")
        await expect(names).to_have_text(["S1234"])


async def test_it_leads_with_the_one_day_figure_and_draws_the_cone(monitor, page):
    bars = week("GAP")
    for prices in (bars.open, bars.high, bars.low, bars.close):
        prices[bars.minute >= DAYS[-1].open] *= 0.8
    monitor.feed(bars)
    ahead = monitor.stepped.live[-1].ahead
    async with served(monitor) as url:
        await page.goto(url)
        await expect(page.locator("tbody td").nth(1)).to_have_text(percent(ahead.var[2][2]))
        await expect(page.locator("#ahead-figures dd")).to_have_text(
            [
                *(f"{percent(ahead.var[h][2])}ES {percent(ahead.es[h][2])}" for h in (2, 1, 0)),
                f"{percent(ahead.since_close)}VaR was {percent(ahead.in_force.var[2])}",
            ]
        )
        await expect(page.locator("#tags")).to_have_text("delayedwarming upbeyond 1d ES")
        await expect(page.locator("[data-group=any_breach] b")).to_have_text("1")

        # The chart's scale is read off two lines; y runs downwards.
        zero, in_force, now, *ends = await page.evaluate(
            """['.zero', '.line.forecast-var', '.now', '.end.live-var']
            .flatMap(s => [...document.querySelectorAll(`#cone ${s}`)]).map(e => e.getBBox())
            .map(box => ({x: box.x + box.width / 2, y: box.y + box.height / 2}))"""
        )
    scale = ahead.in_force.var[2] / (in_force["y"] - zero["y"])
    assert (now["y"] - zero["y"]) * scale == pytest.approx(ahead.since_close, rel=0.01)
    drawn = [(end["y"] - now["y"]) * scale for end in ends]
    assert drawn == pytest.approx([var[2] for var in ahead.var], rel=0.01)
    minutes = [390 * (end["x"] - now["x"]) / (ends[2]["x"] - now["x"]) for end in ends]
    assert minutes == pytest.approx([30, 190, 390], abs=0.1)


async def test_a_figure_ahead_that_cannot_be_trusted_says_why(monitor, page):
    split, holed = week("SPLIT"), week("HOLED")
    for prices in (split.open, split.high, split.low, split.close):
        prices[split.minute >= DAYS[-1].open] /= 4
    monitor.feed(split)
    monitor.feed(holed[(holed.minute < DAYS[-2].open) | (holed.minute >= DAYS[-1].open)])
    monitor.feed(newcomers("NEW", minutes=5))
    monitor.feed(week("SHUT", minutes=390))
    async with served(monitor) as url:
        await page.goto(f"{url}/#symbol=SPLIT")
        await expect(page.locator("#tags")).to_contain_text("suspect split")
        for symbol in ("SPLIT", "HOLED"):
            await page.get_by_role("button", name=symbol).click()
            await expect(page.locator("#detail h2")).to_have_text(symbol)
            await expect(page.locator("#ahead-figures")).to_contain_text("Since the close–")
            await expect(page.locator("#cone .line.forecast-var")).to_have_count(0)
            await expect(page.locator("#tags")).not_to_contain_text("beyond")
        await page.get_by_role("button", name="NEW").click()
        await expect(page.locator("#tags")).to_contain_text("insufficient")
        await expect(page.locator("#cone")).to_contain_text("too few")
        await page.get_by_role("button", name="SHUT").click()
        await expect(page.locator("#cone figcaption")).to_contain_text("One day, until Mon 16:00")
        await expect(page.locator("#cone .end.live-var")).to_have_count(1)
