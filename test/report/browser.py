"""Headless Chromium, with no network."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1240,2000"
)


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = CHROMIUM
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in [*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(DRIVER))

    def open(self, path):
        self.driver.get(path.resolve().as_uri())
        assert self.errors() == []
        WebDriverWait(self.driver, 120).until(lambda _: self.value("document.body.dataset.ready"))
        self.settle()

    def settle(self):
        """Wait until the page has drawn what was asked of it."""
        self.driver.execute_async_script("requestAnimationFrame(() => requestAnimationFrame(arguments[0]))")

    def errors(self):
        """Script errors, and anything that the page tried to load."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def value(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def click(self, selector):
        self.find(selector).click()
        self.settle()

    def texts(self, selector):
        return self.value("[...document.querySelectorAll(arguments[0])].map((e) => e.textContent)", selector)

    def points(self, chart, name):
        """The points that a chart's trace of that name draws."""
        return self.value(
            "byId(arguments[0]).data.filter((trace) => trace.name === arguments[1])"
            ".flatMap(({x, y}) => [...x].map((v, i) => [v, y[i]])).filter(([x]) => Number.isFinite(x))",
            chart,
            name,
        )
