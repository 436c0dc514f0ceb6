"""Starting the browsers that the tests drive. Neither can look up a host."""

import os
import shutil

import pytest


def _programs(*names):
    webdriver = pytest.importorskip("selenium.webdriver")
    if not all(found := [shutil.which(name) for name in names]):
        pytest.skip(f"{' and '.join(names)} are not on the PATH")
    return webdriver, *found


def chromium():
    webdriver, program, driver = _programs("chromium", "chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ["headless", "disable-dev-shm-usage", "disable-background-networking"]
    flags += ["disable-component-update", "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in flags:
        options.add_argument("--" + flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def firefox():
    webdriver, _, driver = _programs("firefox", "geckodriver")
    options = webdriver.FirefoxOptions()
    options.add_argument("--headless")
    options.set_preference("network.dns.disabled", True)
    return webdriver.Firefox(options, webdriver.FirefoxService(driver))
