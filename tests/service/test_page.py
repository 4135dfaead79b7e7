"""The live page, in Chromium."""

import shutil
import time

import pytest
from playwright.async_api import async_playwright, expect

from monitor.engine.portfolios.limits import RiskLimits
from monitor.service.http import application
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.serving import Listener, serving
from monitor.store import Database
from tests.service.paged import DAYS, MARKUP, ODD_SYMBOLS, HandFedMonitor, newcomers, served, week
from tests.support.needs import need
from tests.support.portfolios import batch, portfolio

expect.set_options(timeout=60_000)


@pytest.fixture
def monitor(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        yield HandFedMonitor(database)


@pytest.fixture
async def page():
    need(shutil.which("chromium"), "Chromium")
    async with async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 1440, "height": 900})
        surprises = []
        page.on("pageerror", lambda error: surprises.append(error))
        page.on("console", lambda m: "Failed to load" in m.text or surprises.append(m.text))
        page.on("request", lambda r: "//127.0.0.1:" in r.url or surprises.append(r.url))
        yield page
        await browser.close()
        assert surprises == []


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
        await expect(page.locator("#tags")).to_have_text("delayedbeyond ES")
        await expect(page.locator("#as-of")).to_contain_text("2025-06-06 · last bar 12:49 in New")
        await expect(page.locator("#sessions rect")).to_have_count(4)

        # The breach is drawn as one: the return ends below the forecast, and y runs downwards.
        end, forecast = await page.evaluate(
            "['.now', '.line.forecast-es'].map(s => document.querySelector(s).getBBox().y)"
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
    riskiest = min(monitor.stepped.live, key=lambda live: live.estimate.es[-1]).symbol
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


async def test_it_shows_portfolios_with_their_limits_and_what_they_leave_out(monitor, page):
    bars = week("A", "B", "C", MARKUP)
    held = [
        portfolio(MARKUP, A=900, B=-400, C=700, **{MARKUP: 1000}),
        portfolio("typo", A=1, NONE=1),
    ]
    limits = RiskLimits({MARKUP: {"var": 1e9, "es": 1}, "typo": {"var": 1e9}}, level=0.01)
    settings = PortfolioSettings(broker=monitor.settings.broker, limits=limits)
    service = PortfolioService(settings, monitor.store.database, held, None)
    valuations = list(batch(held, bars[bars.minute < DAYS[-1].open]).latest())
    service.snapshots.post(valuations, time.time())
    service.metrics.problems.clear()
    async with serving(application(monitor, service), Listener("127.0.0.1", 0)) as url:
        monitor.feed(bars)
        await page.goto(f"{url}/#level=0.05&symbol=A")
        await expect(page.locator("#detail h2")).to_have_text("A")
        first, typo = (page.locator(".portfolio").nth(number) for number in range(2))
        await expect(first.locator("h2")).to_have_text(MARKUP)
        var = valuations[0].measure.risk[0, 0]
        await expect(first).to_contain_text(f"Live VaR−{-var:,.0f}")
        await expect(first.locator(".limit .tag")).to_have_text(["ok", "breach"])
        await expect(typo).to_contain_text("Live VaR–")
        await expect(typo).to_contain_text("NONE unpriced")
        await expect(typo.locator(".limit .tag")).to_have_text(["unknown"])

        service.metrics.problems["broker"] = "lost Kafka"
        await expect(first.locator(".tag")).to_have_text(["not current", "unknown", "breach"])
