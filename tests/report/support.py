"""Reading a report: its data, and the page as a browser shows it."""

import json
import re
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

from kaldi_mel.formats.tsv import tsv_lines
from kaldi_mel.store.manifest import write_manifest


def content_of(out):
    page = (out / "report.html").read_text("utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


class Page:
    def __init__(self, browser, file, width=1200):
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        if browser.name == "firefox":
            browser.set_window_size(width, 800)
        else:
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
            browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": width < 500})
        browser.get("about:blank")
        browser.get(file if isinstance(file, str) else file.as_uri())
        self.browser, self.script = browser, browser.execute_script

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.script(script, selector)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def sort_by(self, title):
        self.find(f"th:nth-child({self.texts('th').index(title) + 1}) button").click()

    def tap(self, selector):
        script = """const e = document.querySelector(arguments[0]); e.scrollIntoView({block: "center"});
            const box = e.getBoundingClientRect(); return {x: box.x + box.width / 2, y: box.y + box.height / 2}"""
        for kind, points in (("touchStart", [self.script(script, selector)]), ("touchEnd", [])):
            event = {"type": kind, "touchPoints": points}
            self.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def press(self, keys):
        self.browser.switch_to.active_element.send_keys(keys)

    def focused(self):
        return self.script("return document.activeElement.textContent")

    def wait(self, condition):
        from selenium.webdriver.support.wait import WebDriverWait

        return WebDriverWait(self.browser, 60, 0.1).until(
            lambda _: self.script("return " + condition)
        )

    def played(self):
        """The address and the seconds of all that the page has played, once it has stopped."""
        audio = "document.querySelector('audio')"
        self.wait(f"{audio}.played.length && !document.querySelector('[aria-pressed=true]')")
        return self.script(
            f"const a = {audio}; return [a.src, a.played.start(0), a.played.end(a.played.length - 1)]"
        )

    def check(self):
        assert self.browser.name == "firefox" or self.browser.get_log("browser") == []
        assert self.script("return performance.getEntriesByType('resource')") == []
        assert self.script(
            "return [...document.querySelectorAll('.scroll')].every((e) => e.scrollWidth <= e.clientWidth)"
        )
        assert self.script(
            "const e = document.documentElement; return e.scrollWidth <= e.clientWidth"
        )
        assert not re.search("undefined|NaN|null|false", self.texts("main")[0])


def tables(folder, command, **files):
    """An output directory of `command` with these tables, each a header and then its rows."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        (folder / f"{name}.tsv").write_text(tsv_lines(lines), "utf-8")
    write_manifest(folder, command, complete=True)
    return folder


@contextmanager
def served(folder):
    """The address of a folder on Python's own server, which sends no parts of files."""

    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        server.handle_error = lambda *_: None  # a browser hangs up once it has heard enough
        Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
