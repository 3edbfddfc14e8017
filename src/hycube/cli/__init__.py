"""The command line: the only part of hycube that prints."""

import atexit
import errno
import gc
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from hycube.cli.parser import build_parser
from hycube.protocol.base import HycubeError, OptionError

DONE, BAD_INPUT, USAGE, DATA_LOST, INTERRUPTED = 0, 1, 2, 3, 130


def _fail(message: object, status: int) -> int:
    from hycube.cli.console import printable

    with suppress(OSError):  # the terminal may be gone
        print(f"hycube: error: {printable(str(message))}", file=sys.stderr)
    return status


def _system_error_text(error: OSError) -> str:
    place = error.filename
    if place is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        from tempfile import gettempdir  # outputs name themselves, which leaves only this

        place = f"a temporary file in {gettempdir()} (TMPDIR chooses the folder)"
    return f"{place}: {error.strerror or error}" if place else str(error.strerror or error)


def _hang_up(number: int, _frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # a closing terminal and its shell each send one
    raise KeyboardInterrupt


def _own_the_process() -> None:
    # These would end the process at once, leaving partial outputs. Under nohup, SIGHUP stays off.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for name in ("SIGHUP", "SIGQUIT", "SIGXCPU"):
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _hang_up)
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
        from hycube.cli.console import abandon_standard_output

        abandon_standard_output()
        return DONE
    except OSError as error:
        return _fail(_system_error_text(error), BAD_INPUT)
    except MemoryError:
        return _fail("out of memory", BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
