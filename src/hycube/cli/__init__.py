"""The command line: the only part of hycube that prints."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from hycube.cli.parser import build_parser
from hycube.protocol.base import HycubeError, OptionError

DONE, BAD_INPUT, USAGE, DATA_LOST, INTERRUPTED = 0, 1, 2, 3, 130


def _fail(message: object, status: int) -> int:
    from hycube.cli.console import printable

    print(f"hycube: error: {printable(str(message))}", file=sys.stderr)
    return status


def _own_the_process() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that outputs are cleared up
    # Our own threads are the parallelism; BLAS would start one more for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching numba's many lasting objects for garbage would take a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    if argv is None and threading.current_thread() is threading.main_thread():
        _own_the_process()
    try:
        from hycube.cli.console import Console

        with Console(quiet=arguments.quiet, as_json=arguments.json) as console:
            status: int = import_module(f"hycube.cli.{arguments.command}").run(arguments, console)
            sys.stdout.flush()
            return status
    except OptionError as error:
        return _fail(error, USAGE)
    except HycubeError as error:
        return _fail(error, BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", BAD_INPUT)
    except MemoryError:
        return _fail("out of memory", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
