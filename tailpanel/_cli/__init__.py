"""The `tailpanel` command. Each subcommand imports its heavy libraries only when it runs."""

import errno
import gc
import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from .._base.errors import TailpanelError, TailpanelWarning, flags_only
from .._base.terms import COMPILING_LOG
from .._base.text import printable
from .._version import __version__
from .amounts import aftermath, return_levels, return_periods
from .compare import compare
from .episodes import episodes
from .estimate import estimate, run
from .events import events
from .forecast import forecast
from .inspect import inspect
from .network import network
from .outlook import outlook
from .report import report
from .risk import backtest, value_at_risk
from .show import show
from .simulate import simulate


@click.group(
    commands=[
        inspect,
        run,
        estimate,
        outlook,
        return_levels,
        return_periods,
        aftermath,
        forecast,
        value_at_risk,
        backtest,
        events,
        episodes,
        network,
        compare,
        show,
        report,
        simulate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="tailpanel")
def tailpanel() -> None:
    """What follows an extreme, and what came before it? For thousands of time series at once.

    \b
    tailpanel report prices.csv --log-returns -o report.html
    tailpanel run prices.csv --log-returns -o cube.zarr
    """


def main() -> None:
    # Collecting garbage among freshly imported modules would take a third of a small run.
    gc.set_threshold(50_000, 20, 100)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file gets UTF-8, as with -o; a terminal, what its locale can spell.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    signal.signal(signal.SIGTERM, _terminate)
    try:
        with _printing_the_log(COMPILING_LOG):
            execute(sys.argv[1:])
    finally:
        gc.freeze()


class _Terminated(KeyboardInterrupt):
    """Schedulers and containers stop a job by SIGTERM. It tidies up as after Ctrl-C."""


def _terminate(*_: object) -> NoReturn:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the tidying short
    raise _Terminated


def execute(arguments: Sequence[str]) -> None:
    with warnings.catch_warnings(), _printing_the_log():
        _print_notices_once()
        try:
            tailpanel.main(arguments, "tailpanel", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
        except click.ClickException as error:
            _fail(error.format_message(), 2)
        except TailpanelError as error:
            _fail(str(error), 2)
        except MemoryError:
            _fail("Out of memory. Give a smaller --memory, with --resume to keep what is done.", 1)
        except (click.Abort, KeyboardInterrupt) as stop:
            is_terminated = isinstance(stop.__cause__ or stop, _Terminated)
            status = 128 + (signal.SIGTERM if is_terminated else signal.SIGINT)
            _fail("Interrupted. An estimate goes on from here with --resume.", status)
        except BrokenPipeError:  # the reader, such as head, has seen enough
            _drop_output()
        except OSError as error:  # such as a full disk under redirected output
            if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
                raise
            _drop_output()
            _fail(f"Cannot write {error.filename or 'the output'}: {error.strerror}.", 2)


def _drop_output() -> None:
    """Or Python would try to write the rest as it exits."""
    with suppress(io.UnsupportedOperation):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Echo(logging.Handler):
    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() != self._last:  # a job may be resolved twice
            click.echo(_for_terminal(record.getMessage()), err=True)
        self._last = record.getMessage()


@contextmanager
def _printing_the_log(name: str = "tailpanel") -> Iterator[None]:
    log, handler = logging.getLogger(name), _Echo()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _print_notices_once() -> None:
    seen: set[str] = set()
    show_other = warnings.showwarning

    def show_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, TailpanelWarning):
            show_other(message, category, *where, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            click.echo(f"Notice: {_for_terminal(str(message))}", err=True)

    warnings.simplefilter("always", TailpanelWarning)
    warnings.showwarning = show_warning


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"Error: {_for_terminal(message)}", err=True)
    sys.exit(status)


def _for_terminal(message: str) -> str:
    return printable(flags_only(" ".join(message.splitlines())))
