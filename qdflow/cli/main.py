"""The entry point. Commands import what they need when they run, so that `--help` is instant."""

import io
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from qdflow.base import process
from qdflow.base.errors import InputError, QdflowError, QdflowWarning
from qdflow.base.slow_work import listening
from qdflow.base.version import VERSION
from qdflow.cli import computing, flags, in_jobs, integral_files, reading, submitting

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _Commands(click.Group):
    def resolve_command(
        self, context: click.Context, words: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(context, words)
        return name, command and flags.with_declared_flags(command), rest


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, prog_name="qdflow")
def qdflow() -> None:
    """Electrons in quantum dots of any shape.

    Try: qdflow run --electrons 6 --shells 5 --method hf,ccd,fci

    Exit status: 0 all converged or skipped, 1 some did not, 2 bad input.
    """


for module in (computing, in_jobs, integral_files, reading, submitting):
    for command in vars(module).values():
        if isinstance(command, click.Command):
            qdflow.add_command(command)


def invoke(arguments: list[str]) -> int:
    """Run one command and return its exit status."""
    with warnings.catch_warnings(), listening(_say):
        warnings.simplefilter("always", QdflowWarning)
        warnings.showwarning = _show_warning
        try:
            return int(qdflow.main(arguments, prog_name="qdflow", standalone_mode=False) or 0)
        except click.ClickException as error:
            error.show()
            return error.exit_code
        except click.Abort:
            return computing.INTERRUPTED
        except QdflowError as error:
            _say(f"error: {error}")
            return 2 if isinstance(error, InputError) else 1


class _Commentary(io.FileIO):
    """Standard error, whose loss must not end a calculation: its reader may be `head`, or its disk full."""

    def write(self, data: "ReadableBuffer") -> int:
        with suppress(OSError):
            return super().write(data)
        return memoryview(data).nbytes


def main() -> None:
    process.tune_for("".join(sys.argv[1:2]))
    commentary = io.BufferedWriter(_Commentary(sys.stderr.fileno(), "w", closefd=False))
    sys.stderr = io.TextIOWrapper(commentary, sys.stderr.encoding, "backslashreplace", line_buffering=True)
    # A batch system's request to stop, or a closed terminal, is a Ctrl-C; unless it is ignored, as under nohup.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    exit_status = invoke(sys.argv[1:])
    with suppress(BrokenPipeError):
        sys.stdout.flush()
    sys.stderr.flush()
    # Everything is on disk and closed. A normal exit would wait for any kernel that an interrupt left running.
    os._exit(exit_status)


def _say(text: str) -> None:
    from qdflow.report.tables.text import printable

    click.echo(printable(text), err=True)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    _say(f"warning: {message}")
