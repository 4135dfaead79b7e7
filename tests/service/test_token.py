"""The access token, as Prometheus and a browser use it."""

import asyncio
import shutil

import pytest
from playwright.async_api import async_playwright, expect

from monitor.service.http import application
from monitor.serving import Listener, serving
from monitor.store import Database
from tests.service.paged import HandFedMonitor, week
from tests.service.rig import until
from tests.support.needs import need
from tests.support.prometheus import Prometheus

pytestmark = pytest.mark.slow

TOKEN = "s3cret"


@pytest.fixture
async def url(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        monitor = HandFedMonitor(database)
        monitor.feed(week("KO"))
        async with serving(application(monitor), Listener("127.0.0.1", 0, TOKEN)) as served:
            yield served


async def test_prometheus_scrapes_with_the_token_alone(url, tmp_path):
    need(shutil.which("prometheus"), "Prometheus")
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    target = {"scrape_interval": "1s", "static_configs": [{"targets": [url.split("//")[1]]}]}
    jobs = [
        {"job_name": "with", "authorization": {"credentials_file": "token"}, **target},
        {"job_name": "without", **target},
    ]
    with Prometheus(tmp_path, {"scrape_configs": jobs}) as prometheus:
        await until(lambda: len(prometheus.query("up")) == 2, "both jobs scrape")
        await until(lambda: prometheus.query("riskmon_live_var"), "the figures")
        found = await asyncio.to_thread(prometheus.query, "riskmon_live_var or up == 1")
    assert {series["metric"]["job"] for series in found} == {"with"}


async def test_a_browser_logs_in_with_the_token_as_its_password(url):
    need(shutil.which("chromium"), "Chromium")
    async with async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(http_credentials={"username": "", "password": TOKEN})
        await page.goto(f"{url}/#symbol=KO")
        await expect(page.locator("#detail h2")).to_have_text("KO", timeout=60_000)
        page = await browser.new_page(http_credentials={"username": TOKEN, "password": "guess"})
        assert (await page.goto(url)).status == 401
        await browser.close()
