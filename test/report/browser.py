"""Headless Chromium, with no network."""

import os
import shutil

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DRIVER = shutil.which("chromedriver")
WIDTH, HEIGHT = 1240, 1800
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1240,2000"
)
PATIENCE = 300  # s; only a broken page waits this long, however busy the computer is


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
        self.driver.set_script_timeout(PATIENCE)

    def open(self, path):
        """Show a page at the usual width, whatever an earlier one left behind."""
        self.driver.get("about:blank")
        self.resize(WIDTH)
        self.driver.get(path.resolve().as_uri())
        assert self.errors() == []
        self.wait_for("document.body.dataset.ready")
        self.settle()

    def wait_for(self, expression):
        WebDriverWait(self.driver, PATIENCE, 0.05).until(lambda _: self.value(expression), expression)

    def resize(self, width):
        """Give the page a width, and wait until it has it."""
        metrics = {"width": width, "height": HEIGHT, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.wait_for(f"innerWidth === {width}")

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
