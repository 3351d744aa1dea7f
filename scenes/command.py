"""The `tangency` command. Each subcommand imports its own needs, so that help is quick."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import typer

INTERRUPTED = 130  # the shell's status for Ctrl-C

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tangency {version('tangency')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Rigid-body simulation with hard contact, exact friction and exact derivatives."""


@app.command()
def demo(
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write a .gif or a .png, and open no window."),
    ] = None,
) -> None:
    """Watch twelve convex bodies collide: in a window, or without a display in a new GIF."""
    from scenes.demo import run_demo

    run_demo(out)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with _compiling_announced():
            return app(words or ["--help"], prog_name="tangency", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        print(f"tangency: {' '.join(_explained(error).split())}", file=sys.stderr)
        return getattr(error, "exit_code", 1)


def _explained(error: Exception) -> str:
    # The class of usage errors is click's in some versions of typer, and private in others.
    if hasattr(error, "format_message"):
        return f"{error.format_message()} (see `tangency --help`)"
    if isinstance(error, ValueError | RuntimeError | OSError | ImportError) and str(error):
        return str(error)
    return repr(error)


class _CompileNotice(logging.Handler):
    """The library logs at INFO for each thing that it compiles, and one notice covers them all."""

    announced = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno > logging.INFO:
            print(record.getMessage(), file=sys.stderr)
        elif not self.announced:
            self.announced = True
            print(
                "Compiling the simulator for this machine, which takes about half a minute. "
                "Later runs start at once.",
                file=sys.stderr,
            )


@contextmanager
def _compiling_announced() -> Iterator[None]:
    log, notice = logging.getLogger("tangency"), _CompileNotice()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(notice)
    try:
        yield
    finally:
        log.removeHandler(notice)
        log.setLevel(level)
