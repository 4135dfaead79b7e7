"""Chromium, for the live page. A script error, or a request to another host, fails the test."""

import shutil
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

from playwright.async_api import async_playwright, expect

from tests.support.needs import need

expect.set_options(timeout=60_000)


@asynccontextmanager
async def opened_page():
    need(shutil.which("chromium"), "Chromium")
    async with async_playwright() as driver:
        browser = await driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 1440, "height": 900})
        surprises = []
        page.on("pageerror", lambda error: surprises.append(error))
        page.on("console", lambda m: "Failed to load" in m.text or surprises.append(m.text))
        page.on(
            "request", lambda r: urlsplit(r.url).hostname == "127.0.0.1" or surprises.append(r.url)
        )
        yield page
        await browser.close()
        assert surprises == []
