"""The command line: argument parsing and printing only.

Command modules import nothing heavy until they run, so that `--help` is instant.
"""

import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Sequence

from cyclopts import App, CycloptsError, Parameter

from tcdflow import __version__
from tcdflow.cli.commands import (
    analyze,
    demo,
    evaluate,
    export,
    ingest,
    maintain,
    manifest,
    parameters,
    query,
    report,
    reprocess,
    review,
)
from tcdflow.cli.help_text import Rewrapped
from tcdflow.cli.output import say
from tcdflow.schemas.errors import TcdflowError, UsageError

app = App(
    name="tcdflow",
    help="Transcranial Doppler recordings in, beats and clinical metrics out. "
    "Research software, not a medical device.",
    help_format="plaintext",  # rendering Markdown would take a third of `--help`'s time
    help_formatter=Rewrapped(),
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
_COMMANDS: tuple[Callable[..., int | None], ...] = (
    demo.demo,
    demo.examples,
    analyze.analyze,
    ingest.ingest,
    query.query,
    report.report,
    export.export,
    maintain.status,
    manifest.manifest,
    review.review,
    reprocess.reprocess,
    ingest.serve,
    parameters.parameters,
    maintain.compact,
    maintain.restore,
    maintain.forget,
)
for order, command in enumerate(_COMMANDS):
    app.command(command, sort_key=order)
app.command(evaluate.app, name="evaluate")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(self.format(record))


def run(arguments: Sequence[str]) -> int:
    """The exit status: 0 all well, 1 some input failed, 2 wrong usage."""
    try:
        status: int | None = app(arguments, exit_on_error=False)
    except CycloptsError:
        return 2
    except (TcdflowError, OSError) as error:
        if isinstance(error, BrokenPipeError):  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        say(f"Error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    return status or 0


def main() -> None:
    gc.set_threshold(50_000)  # imports make many lasting objects, and searching them is wasted
    log = logging.getLogger("tcdflow")
    log.addHandler(_Notices())
    log.propagate = False
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # redirected, Windows would use its code page
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    for name in ("SIGTERM", "SIGBREAK"):  # the second is Windows' Ctrl-Break
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    status = run(sys.argv[1:])
    gc.freeze()  # nor need they be searched on the way out
    sys.exit(status)
