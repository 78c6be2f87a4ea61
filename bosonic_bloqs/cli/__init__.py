"""The `bosonic-bloqs` command."""

import sys
from collections.abc import Sequence

from bosonic_bloqs.cli.arguments import parse
from bosonic_bloqs.cli.commands import COMMANDS
from bosonic_bloqs.cli.terminal import as_json, complain, discard_output, write

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 for a mistake, 1 for any other failure."""
    try:
        status = _run(sys.argv[1:] if argv is None else argv)
        if sys.stdout is not None:
            sys.stdout.flush()
    except (ValueError, TypeError) as mistake:
        complain(str(mistake))
        return 2
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except BrokenPipeError:
        discard_output()
        return 141
    except Exception as failure:
        if isinstance(failure, OSError):
            discard_output()
        complain(f"{type(failure).__name__}: {failure}")
        return 1
    return status


def _run(argv: Sequence[str]) -> int:
    try:
        options = parse(argv)
    except SystemExit:  # --help or --version, which argparse has printed
        return 0
    report = COMMANDS[options.command](options)
    write(as_json(report.data) if options.json else report.text, sys.stdout)
    if report.failure:
        complain(report.failure)
    return 1 if report.failure else 0
