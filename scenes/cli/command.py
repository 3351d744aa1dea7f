"""The `tangency` command. Each subcommand imports its own needs, so that help is quick."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout
from typing import Annotated, Any, TextIO

import typer

from scenes.cli import catalogue
from scenes.cli.notices import complain, library_relayed
from scenes.cli.summary import Summary, json_of
from tangency import __version__

INTERRUPTED = 130  # the shell's status for Ctrl-C

Out = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="Write a file, by its ending: a recording (.npz), a table (.csv), a picture "
        "(.png), an animation (.gif, .mp4) or a web page (.html).",
    ),
]
Follow = Annotated[
    str | None, typer.Option(metavar="BODY", help="Have the camera travel with this body.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")]

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tangency {__version__}")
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
def demo(out: Out = None, as_json: AsJson = False) -> None:
    """Watch twelve convex bodies collide: in a window, or without a display in a new GIF."""
    from scenes.cli import actions

    _report(actions.demo(out), as_json)


@app.command(epilog="For example: tangency run dominoes --seconds 2 --out dominoes.npz")
def run(
    scene: Annotated[
        str,
        typer.Argument(
            metavar="SCENE",
            help="A name from `tangency list`, a .toml file, or a URDF, xacro or MJCF.",
        ),
    ],
    seconds: Annotated[
        float | None,
        typer.Option(metavar="S", help="How long to simulate. By default as the scene says, or 5."),
    ] = None,
    out: Out = None,
    plot: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Plot energy, overlap, joints and convergence, or a plan's curves: "
            ".png, .svg or .pdf.",
        ),
    ] = None,
    floor: Annotated[bool, typer.Option("--floor", help="Put a floor under a robot.")] = False,
    floating: Annotated[bool, typer.Option("--floating", help="Free a robot's base.")] = False,
    limp: Annotated[
        bool, typer.Option("--limp", help="Drive a URDF's joints by torques, and not by servos.")
    ] = False,
    package: Annotated[
        list[str] | None,
        typer.Option(metavar="FOLDER", help="Look for package:// here. It may be repeated."),
    ] = None,
    follow: Follow = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Seed an example that draws random numbers.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a scene or a robot, or solve a worked example, and print a summary.

    A robot is then shown: in a window with a slider for each motor, or without a display in a GIF.
    """
    from scenes.cli import actions

    flags = actions.RobotFlags(floor, floating, limp, tuple(package or ()))
    _report(actions.run(scene, seconds, out, plot, flags, follow, not as_json, seed), as_json)


@app.command(epilog="For example: tangency view dominoes.npz --out dominoes.gif")
def view(
    recording: Annotated[
        str, typer.Argument(metavar="RECORDING", help="A .npz file from `tangency run`.")
    ],
    out: Out = None,
    contacts: Annotated[
        bool, typer.Option("--contacts", help="Draw the contact points and forces.")
    ] = False,
    follow: Follow = None,
    as_json: AsJson = False,
) -> None:
    """Play a recording: in a window, or without a display in a new GIF."""
    from scenes.cli import actions

    _report(actions.view(recording, out, contacts, follow), as_json)


@app.command("list")
def list_names(as_json: AsJson = False) -> None:
    """List the built-in scenes, the worked examples and the robots."""
    _report([catalogue.listing()], as_json)


def _report(pieces: Iterable[Summary], as_json: bool) -> None:
    """Text is printed as it comes, and JSON at the end, even if a later piece fails."""
    stdout = sys.stdout
    fields: dict[str, Any] = {}
    try:
        with redirect_stdout(sys.stderr):  # whatever a solver prints is no part of the summary
            for piece in pieces:
                fields |= piece.fields
                if not as_json:
                    _print("\n".join(piece.lines), stdout)
    finally:
        if as_json and fields:
            _print(json_of(fields), stdout)
    if not fields.get("success", True):
        raise typer.Exit(1)


def _print(text: str, stream: TextIO) -> None:
    """A name that the terminal's encoding lacks is escaped."""
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with library_relayed():
            return app(words or ["--help"], prog_name="tangency", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except Exception as error:
        complain(_explained(error))
        return getattr(error, "exit_code", 1)


def _explained(error: Exception) -> str:
    # The class of usage errors is click's in some versions of typer, and private in others.
    if hasattr(error, "format_message"):
        return f"{error.format_message()} (see `tangency --help`)"
    expected = ValueError, RuntimeError, OSError, ImportError, MemoryError, FloatingPointError
    return str(error) if isinstance(error, expected) and str(error) else repr(error)
