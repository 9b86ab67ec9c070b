"""The ``ccg-gym`` command."""

import io
import sys
import warnings
from functools import cache
from typing import Annotated

import typer

from ccg_safe_gym import __version__
from ccg_safe_gym._files import naming
from ccg_safe_gym.cli import check, compile, demo, evaluate, render, replay, ros, sweep, train, verify
from ccg_safe_gym.cli.common import note
from ccg_safe_gym.errors import CCGSafeError, CertificateError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    demo.demo,
    train.train,
    evaluate.evaluate,
    render.render,
    check.check,
    verify.verify,
    sweep.sweep,
    compile.compile,
    replay.replay,
):
    app.command()(command)
app.command(cls=ros.WithRosArguments)(ros.ros)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ccg-safe-gym {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Train, evaluate and check policies under a certified safety shield."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 for bad input, and with 1 for a certificate or a job that fails."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name must not fail a command in a narrow locale.
            stream.reconfigure(errors="backslashreplace")
    show = cache(note)  # A command may load a scenario several times.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: show(f"warning: {message}")
            try:
                app(arguments, prog_name="ccg-gym")
            finally:
                with naming("standard output"):
                    sys.stdout.flush()
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(2)
    except CCGSafeError as error:
        note(f"error: {error}")
        sys.exit(1 if isinstance(error, CertificateError) else 2)
