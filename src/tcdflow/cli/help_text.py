"""`--help`, wrapped to the terminal. As plain text it would keep the docstrings' line breaks."""

import re
from typing import Any

_BREAK_IN_A_PARAGRAPH = re.compile(r"(?<=\S)\n *(?=\S)")


class Rewrapped:
    """Cyclopts' own formatter, imported only when help is asked for."""

    def __call__(self, console: Any, options: Any, panel: Any) -> None:
        from cyclopts.help import DefaultFormatter

        for entry in panel.entries:
            _join_lines(entry.description)
        DefaultFormatter()(console, options, panel)

    def render_usage(self, console: Any, options: Any, usage: Any) -> None:
        from cyclopts.help import DefaultFormatter

        DefaultFormatter().render_usage(console, options, usage)

    def render_description(self, console: Any, options: Any, description: Any) -> None:
        _join_lines(description)
        console.print(description)


def _join_lines(description: Any) -> None:
    text = getattr(description, "primary_renderable", None)
    if text is not None:
        text.plain = _BREAK_IN_A_PARAGRAPH.sub(" ", text.plain)
