"""The page's portfolios and its what-if form, in Chromium, on the demo behind a token."""

import json

import pytest
from playwright.async_api import expect

from tests.service.browser import opened_page
from tests.service.paged import MARKUP
from tests.service.rig import RunningMonitor, eventually
from tests.support.bars import simulated, write_csv
from tests.support.command import RISKMON

pytestmark = pytest.mark.slow

TOKEN = "a-token-for-the-test"
POSITIONS = f"""portfolio,symbol,quantity,currency
{MARKUP},A,900,USD
{MARKUP},B,-4,EUR
plain,A,1000,USD
typo,A,1000,USD
typo,NONE,1,USD
typo,B,1,GBP
""" + "".join(f"many,{symbol},1,USD\n" for symbol in ("A", *(f"NONE{n}" for n in range(25))))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    bars = simulated("2025-06-02", 14, ("A", "B", "EURUSD"))
    (folder / "positions.csv").write_text(POSITIONS)
    command = [*RISKMON, "demo", write_csv(bars, folder / "bars.csv"), "--speed", "max"]
    command += ["--positions", folder / "positions.csv", "--base-currency", "USD"]
    command += ["--var-limits", "plain=1e9,typo=1e9", "--es-limits", "plain=1"]
    command += ["--scenarios", "<b>crash</b>:A=-0.1"]
    demo = RunningMonitor(command, folder / "log", {"RISKMON_HTTP_TOKEN": TOKEN})
    demo.positions = folder / "positions.csv"
    try:
        eventually(lambda: demo.get("/healthz")[0] and "processed" in demo.log, "the replay end")
        eventually(lambda: all(p["stress"] and p["ahead"] for p in listed(demo).values()), "stress")
        yield demo
    finally:
        demo.stop()


@pytest.fixture
async def page(demo):
    async with opened_page() as page:
        await page.goto(f"http://anyone:{TOKEN}@127.0.0.1:{demo.port}/#level=0.05")
        yield page


def listed(demo):
    return {p["portfolio"]: p for p in json.loads(demo.get("/api/portfolios")[1])["portfolios"]}


def money(value):
    return f"{value:,.0f}".replace("-", "−")


def card(page, name):
    return page.locator(".portfolio", has=page.get_by_role("heading", name=name, exact=True))


async def test_it_shows_figures_limits_currencies_stress_and_what_is_left_out(demo, page):
    figures, (mixed, plain, typo) = listed(demo), (card(page, n) for n in (MARKUP, "plain", "typo"))
    [one_day] = figures["plain"]["ahead"]
    await expect(plain.locator(".lead")).to_contain_text(money(one_day["levels"][0]["var"]))
    await expect(plain.locator(".limit .tag")).to_have_text(["ok", "breach"])
    await expect(plain.locator(".limit").first).to_contain_text("(one day)")
    crash = money(-0.1 * figures["plain"]["net"])
    await expect(plain.locator(".stress").last).to_contain_text(f"<b>crash</b>{crash}")
    await expect(plain.locator(".stress").first.locator("dt")).to_have_count(5)

    [euro] = [each for each in figures[MARKUP]["positions"] if each["symbol"] == "FX:EUR"]
    await expect(mixed).to_contain_text("Portfolio in USD")
    await expect(mixed.locator(".currencies")).to_contain_text(
        f"EUR{money(euro['ahead']['1d']['var'][0])}on {money(euro['exposure'])}"
    )
    await expect(typo.locator(".doubts")).to_contain_text("NONE unpriced")
    await expect(typo.locator(".doubts")).to_contain_text("B no rate")
    await expect(typo.locator(".limit .tag")).to_have_text(["unknown"])
    assert "A" in [position["symbol"] for position in figures["many"]["positions"]]
    await expect(card(page, "many").locator(".doubts")).to_contain_text("and more")
    await expect(page.locator("img")).to_have_count(0)

    await page.set_viewport_size({"width": 360, "height": 700})
    await page.click("#what-if summary")
    await expect(page.locator("#cone svg")).to_have_attribute("width", "314")
    assert await page.evaluate("document.documentElement.scrollWidth") == 360


async def test_selling_half_in_the_form_halves_the_risk(demo, page):
    var = listed(demo)["plain"]["ahead"][0]["levels"][0]["var"]
    answer, submit = page.locator("#answer"), page.get_by_role("button", name="Show the effect")
    await page.click("#what-if summary")
    await page.select_option("#what-if select", "plain")
    await page.get_by_label("Symbol", exact=True).fill("A")
    await submit.click()
    await expect(answer).to_contain_text("needs a symbol and a quantity")
    await page.get_by_label("Quantity").fill("-500")
    await submit.click()
    await expect(answer.locator("tr").nth(1).locator("td")).to_have_text(
        ["One day, VaR", money(var), money(var / 2)]
    )
    await expect(answer.locator("tr").last).to_contain_text(f"Sell 500 A{money(-var / 2)}")

    await page.click("#add-trade")
    await page.get_by_label("Symbol", exact=True).last.fill(MARKUP)
    await expect(answer).to_be_empty()
    await page.get_by_label("Quantity").last.fill("1")
    await submit.click()
    await expect(answer.locator("tr").last).to_contain_text(f"Buy 1 {MARKUP} unpriced")

    await page.get_by_label("Currency").last.fill("no such")
    await submit.click()
    await expect(answer.locator(".doubts")).to_contain_text("no such")


async def test_figures_of_outdated_positions_say_so_and_pass_no_limit(demo, page):
    plain = card(page, "plain")
    demo.positions.write_text(POSITIONS + "plain,A,lots,USD\n")
    await expect(plain.locator(".tag")).to_have_text(["not current", "unknown", "breach"])
    await expect(page.locator("#cards > .doubts")).to_contain_text("lots")
    demo.positions.write_text(POSITIONS)
    await expect(plain.locator(".tag")).to_have_text(["ok", "breach"])
