"""Headless Chromium, and the dashboard as a test sees it there."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

HOSTILE = '<img src=x onerror="document.title=1">'


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, daemon, view=""):
        self.driver.get("about:blank")
        self.driver.get(f"{daemon.url}/#{view}")

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def button(self, label):
        return self.driver.find_element(By.XPATH, f"//button[text()='{label}']")

    def point_at(self, element):
        return webdriver.ActionChains(self.driver, duration=0).move_to_element(element)

    def is_on_screen(self, element):
        return self.driver.execute_script("""
            const { left, right, top, bottom } = arguments[0].getBoundingClientRect();
            return left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight;
            """, element)

    def texts(self, selector):
        return self.driver.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map((one) => one.textContent)",
            selector)

    def screen(self):
        """The terminal's lines that are in view and not empty."""
        lines = (line.replace("\xa0", " ").rstrip() for line in self.texts(".xterm-rows > div"))
        return [line for line in lines if line]

    def text(self, selector):
        return self.find(selector).text

    def rows(self):
        return self.driver.execute_script("""
            const names = [...document.querySelectorAll("th")].map((th) => th.textContent);
            return [...document.querySelectorAll("tbody tr")].map((tr) =>
                Object.fromEntries([...tr.cells].map((td, i) => [names[i], td.textContent])));""")

    def column(self, heading):
        return [row.get(heading) for row in self.rows()]


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.accept_insecure_certs = True
    for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                 "disable-background-networking", "disable-component-update",
                 "window-size=1280,900",
                 "host-resolver-rules=MAP *.localhost 127.0.0.1, "
                 "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


@pytest.fixture
def page(browser):
    yield Page(browser)
    browser.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", "x": 0, "y": 0})
    browser.get("about:blank")
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []
