"""`tcdflow review` as a process, and its page as a user works it. For tests and the benchmark."""

import shutil
import subprocess
import sys
from contextlib import contextmanager
from types import SimpleNamespace

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
_QUIET = "gpu quic background-networking component-update sync"
_MARGINS_PX = 60, 10


@contextmanager
def serving(root):
    command = [sys.executable, "-m", "tcdflow", "review", "--no-browser", "--warehouse", root]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            origin, token = address.split("/?token=")
            yield SimpleNamespace(address=address, origin=origin, token=token, pid=process.pid)
        finally:
            process.terminate()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in _QUIET.split()]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


class Tab:
    """`faults` gathers errors, dialogs and any request to another server."""

    def __init__(self, browser, server):
        self.server, self.faults = server, []
        self.page = page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("dialog", lambda dialog: (self.faults.append(dialog.type), dialog.accept()))
        page.on("request", lambda a: a.url.startswith(server.origin) or self.faults.append(a.url))

    def open(self, path):
        self.page.goto(f"{self.server.origin}{path}?token={self.server.token}")
        self.page.wait_for_selector("body[data-ready]")
        return self

    def shows(self, selector, text):
        expect(self.page.locator(selector)).to_contain_text(text, timeout=PATIENCE_MS)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    @contextmanager
    def saving(self):
        """Around what makes one edit. It ends once the page shows the results."""
        with self.page.expect_response(lambda answer: "/edit?" in answer.url and answer.ok):
            yield
        self.shows("#saving", "All saved")

    def edit(self, *keys):
        with self.saving():
            self.press(*keys)

    def view(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        return [float(each) for each in self.page.get_attribute("#lanes", "data-view").split(",")]

    def point(self, time_s, lane=0, down=0.3):
        (start_s, end_s), (left, right) = self.view(), _MARGINS_PX
        box = self.page.locator(".lane").nth(lane).bounding_box()
        across = (time_s - start_s) / (end_s - start_s) * (box["width"] - left - right)
        return box["x"] + left + across, box["y"] + down * box["height"]

    def click(self, time_s, lane=0, **options):
        self.page.mouse.click(*self.point(time_s, lane), **options)

    def drag(self, start_s, end_s, lane=0, down=0.3, **options):
        start, end = (self.point(each, lane, down) for each in (start_s, end_s))
        self.page.mouse.move(*start)
        self.page.mouse.down(**options)
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up(**options)

    def height_of_mark(self, onset_s):
        """Found as a user finds it: the pointer changes there."""
        for percent in range(92, 40, -6):
            self.page.mouse.move(*self.point(onset_s, 0, percent / 100))
            if self.page.locator(".lane").first.evaluate("lane => lane.style.cursor"):
                return percent / 100
        raise AssertionError(f"There is no mark at {onset_s} s.")
