"""The script behind the figures of the methods pages."""

import re
import runpy
from pathlib import Path

from matplotlib.image import imread

DOCS = Path(__file__).parents[2] / "docs"


def test_the_script_draws_every_figure_that_the_methods_show(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DOCS / "figures")
    runpy.run_path(DOCS / "figures" / "draw.py")["main"](["--into", str(tmp_path)])
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("methods/*.md"))
    shown = set(re.findall(r"\]\(\.\./figures/([^)]+)\)", text))
    assert {path.name for path in tmp_path.iterdir()} == shown
    for name in shown:
        assert imread(tmp_path / name).shape == imread(DOCS / "figures" / name).shape
        assert (tmp_path / name).stat().st_size < 100_000
