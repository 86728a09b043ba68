"""The `slera` command. Heavy imports wait until a command needs them, so that `--help` is instant."""

import importlib
import io
import sys
from collections.abc import Sequence

from slera_app.cli.parser import build_parser
from slera_core.errors import SleraError, Stopped


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 a result, 1 no plan, 2 bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no λ
            stream.reconfigure(errors="replace")
    arguments = build_parser().parse_args(argv)
    module, function = arguments.run.split(":")
    try:
        return int(getattr(importlib.import_module(f"slera_app.cli.{module}"), function)(arguments))
    except (Stopped, KeyboardInterrupt):
        print(Stopped(), file=sys.stderr)
        return 1
    except MemoryError:
        print("There is not enough memory. Use fewer scenarios or a smaller area.", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as with `slera ... | head`
        return 0
    except (SleraError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
