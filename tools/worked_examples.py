"""Run the manual's examples, and check what they print: python tools/worked_examples.py [--write]

The pages run in order in one scratch folder. In them,

- a block marked `sh` or `python` is run, and one marked `shell` is not;
- a `text` block straight after one of those is what it must print;
- a block after a paragraph that ends in "`NAME.toml`:" or "`NAME.csv`:" is saved as that file.

With --write, the printed output in the pages is renewed, as are the figures that they show.
"""

import contextlib
import difflib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from tcdflow.cli import run
from tcdflow.cli.running import prefect_session

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests/support"))
from processes import wait_until
from review_page import Tab, chromium, serving

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGES = [
    *(DOCS / "tutorials" / name for name in ("recording.md", "study.md")),
    *sorted((DOCS / "how-to").glob("*.md")),
]
_BLOCK = re.compile(
    r"(?:`(?P<file>[\w.-]+\.(?:toml|csv))`:\n\n)?```(?P<language>\w+)\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<output>.*?)```\n)?",
    re.DOTALL,
)
_PROGRESS = re.compile(r"^([A-Z][a-z ]+: \d+%|Compiling .*)\n", re.MULTILINE)
"""Only a slow machine, or a first run, prints these."""
_RECORDING_ID = re.compile(r"\b[0-9a-f]{16}\b")
"""A hash of a whole file, which one rounded digit on another system would change."""


def rerun(page):
    """The page's text, with what its examples print now."""
    names = {}

    def renewed(block):
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            if block["file"]:
                Path(block["file"]).write_text(block["code"], encoding="utf-8")
            elif block["language"] == "python":
                exec(block["code"], names)
            elif block["language"] == "sh":
                for line in block["code"].splitlines():
                    if _status(shlex.split(line, comments=True)):
                        raise SystemExit(f"{page.name}: {line}\n{printed.getvalue()}")
        if block["output"] is None:
            return block[0]
        text = _PROGRESS.sub("", printed.getvalue()).replace(os.sep, "/")
        lines = "".join(f"{line.rstrip()}\n" for line in text.splitlines())
        return f"{block[0][: block.start('output') - block.start()]}{lines}```\n"

    return _BLOCK.sub(renewed, page.read_text(encoding="utf-8"))


def _status(words):
    match words:
        case ["cd", folder]:
            return os.chdir(folder)
        case ["tcdflow", "review"]:
            return _review_the_slip()
        case ["tcdflow", *arguments]:
            return run(arguments)
    raise SystemExit(f"Cannot run {words}. Mark its block `shell`.")


def _review_the_slip():
    """The study tutorial's steps on the review page. Without Chromium, it is only started."""
    with serving("warehouse") as server:
        if not shutil.which("chromium"):
            return
        with chromium() as browser:
            tab = Tab(browser, server)
            tab.page.goto(server.address)
            tab.page.click("tbody tr:first-child >> text=S05_1.csv")
            tab.page.wait_for_selector("body.recording-page[data-ready]")
            tab.press("n")
            tab.shows("#selected", "Not accepted")
            tab.press("-", "-")
            wait_until(lambda: tab.view()[0] < 105)  # the second key waits for the first's samples
            tab.drag(125, 145)
            tab.edit("x")
            tab.edit("d")
            tab.shows("#decisions", "125 to 145 s")
            tab.press("Escape")
            tab.page.screenshot(path="review.png")


def main(write):
    os.environ["COLUMNS"] = "90"
    os.environ.pop("TCDFLOW_WAREHOUSE", None)
    differences = []
    with (
        prefect_session(verbose=False) as ready,  # one server for all the commands
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
    ):
        ready()
        for page in PAGES:
            if page.parent.name == "tutorials":  # each starts afresh, and the guides carry on
                os.chdir(tempfile.mkdtemp(dir=scratch))
            old, new = page.read_text(encoding="utf-8"), rerun(page)
            before, after = (_RECORDING_ID.sub("ID", text).split("\n") for text in (old, new))
            differences += difflib.unified_diff(before, after, page.name, n=0, lineterm="")
            if write:
                page.write_text(new, encoding="utf-8", newline="\n")
                for figure in filter(os.path.exists, re.findall(r"\]\(([\w-]+\.png)\)", new)):
                    shutil.move(figure, page.parent / figure)
    print(*differences, sep="\n")
    return 1 if differences and not write else 0


if __name__ == "__main__":
    sys.exit(main(write="--write" in sys.argv))
