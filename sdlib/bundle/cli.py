"""The `sdlib` command."""

import argparse
import io
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from .parameter_file import read_parameter_file
from .parameters import interpret
from .reproduce import RunFailed, Terminated, reproduce
from .shipped import select

_PARAMETER_FLAGS = ("-p", "--parameter")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="sdlib", description="The semi-discrete method for scalar SDEs.")
    parser.add_argument("--version", action="version", version=f"sdlib {__version__}")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "reproduce",
        help="run the notebooks and write figures, tables and verdicts",
        description="Run the notebooks at the paper's full size into runs/full, and compare their tables "
        "with the published ones. With --quick the results go to runs/quick, and with changed parameters to "
        "runs/custom.",
    )
    command.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="such as 03_trajectories or 03; default: all"
    )
    command.add_argument("--quick", action="store_true", help="use the notebooks' smaller defaults")
    command.add_argument(
        "--check", action="store_true",
        help="write to runs/check, and exit with 1 unless the full run gives the published tables",
    )  # fmt: skip
    command.add_argument(
        "--out", type=Path, metavar="DIR", help="write to DIR, which must be empty or hold an earlier run"
    )
    command.add_argument(
        *_PARAMETER_FLAGS, nargs=2, action="append", default=[], metavar=("NAME", "VALUE"),
        help="set a parameter in the notebooks that have it; overrides -f",
    )  # fmt: skip
    command.add_argument(
        "-f", "--file", type=Path, action="append", default=[], help="a YAML file of parameters"
    )
    return parser


def _terminate(*_: Any) -> NoReturn:
    raise Terminated


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # piped on Windows, its code page has no Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if arguments is None else arguments)
    for index, word in enumerate(words[:-2]):
        if word in _PARAMETER_FLAGS:
            words[index + 2] = " " + words[index + 2]  # or argparse takes -x**3 for a flag
    options, more = _parser().parse_known_args(words)
    if flags := [word for word in more if word.startswith("-")]:
        _parser().error(f"unrecognized arguments: {' '.join(flags)}")
    endings = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handled = [number for number in endings if signal.getsignal(number) == signal.SIG_DFL]  # respect nohup
    for number in handled:
        signal.signal(number, _terminate)
    try:
        notebooks = select(options.notebooks + more)
        kinds = {name: kind for notebook in notebooks for name, kind in notebook.kinds.items()}
        changes: dict[str, Any] = {}
        for pairs in (*map(read_parameter_file, options.file), options.parameter):
            changes |= interpret(pairs, kinds)
        out = options.out and options.out.expanduser()
        reproduce(notebooks, changes, options.quick, out, options.check)
    except (RunFailed, ValueError, TypeError, OSError) as error:
        print(f"sdlib: {error}", file=sys.stderr)
        return error.status if isinstance(error, RunFailed) else 2
    except KeyboardInterrupt:
        print("sdlib: interrupted; every figure is a whole file", file=sys.stderr)
        return 130
    finally:
        for number in handled:
            signal.signal(number, signal.SIG_DFL)
    return 0
