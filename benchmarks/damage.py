"""A seeded campaign of damaged dumps, and a fuzzing run of the ground's parsers.

It fails on a crash, a hang, a mask other than the surviving packets call for, a good pixel that
differs from the clean decode or breaks its bound, or a refusal of a dump that could be decoded.
It also fails if scenes that share an id are mixed.
"""

import argparse
import faulthandler
import multiprocessing
import os
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

HANG_SECONDS = 300
TESTS = Path(__file__).parent.parent / "tests"  # has the framings of other people's links


def _outcome(trial: Callable[[int], str], seed: int) -> str:
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
    try:
        return trial(seed)
    except Exception:
        print(f"{trial.__name__}({seed}) failed:\n{traceback.format_exc(-3)}", flush=True)
        return "FAILED"
    finally:
        faulthandler.cancel_dump_traceback_later()


def run(trial: Callable[[int], str], seeds: range, jobs: int, warm_up: int) -> Counter[str]:
    """The first seeds run here, so that the workers inherit the scenes and compiled kernels."""
    attempt, first = partial(_outcome, trial), warm_up if jobs > 1 else len(seeds)
    outcomes = Counter(map(attempt, seeds[:first]))
    if seeds[first:]:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("fork")) as pool:
            outcomes.update(pool.map(attempt, seeds[first:], chunksize=20))
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dumps", type=int, default=1000, help="damaged dumps (default: 1000)")
    parser.add_argument(
        "--namesakes",
        type=int,
        default=500,
        help="damaged dumps of scenes with one id (default: 500)",
    )
    parser.add_argument("--fuzz", type=int, default=5000, help="fuzzed dumps (default: 5000)")
    parser.add_argument("--first-seed", type=int, default=0, help="(default: 0)")
    parser.add_argument("--jobs", type=int, default=1, help="processes (default: 1)")
    parser.add_argument(
        "--unchecked", action="store_true", help="do not compile the kernels with bounds checks"
    )
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path.append(str(TESTS))
    with tempfile.TemporaryDirectory() as cache_folder:  # checked kernels must not share a cache
        if not arguments.unchecked:
            os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": cache_folder}
        # Only now, since numba reads those settings when it is imported.
        from campaign.fuzzing import fuzz_trial
        from campaign.namesakes import namesake_trial
        from campaign.subjects import SUBJECTS
        from campaign.trials import damage_trial
        from report import print_table

        rows, first = [], arguments.first_seed
        for name, trial, count in (
            ("Damaged", damage_trial, arguments.dumps),
            ("One id", namesake_trial, arguments.namesakes),
            ("Fuzzed", fuzz_trial, arguments.fuzz),
        ):
            outcomes = run(trial, range(first, first + count), arguments.jobs, 2 * len(SUBJECTS))
            rows += [(name, outcome, f"{total:,}") for outcome, total in outcomes.most_common()]
    print_table(["Dumps", "Outcome", "Count"], rows)
    return any(outcome == "FAILED" for _, outcome, _ in rows)


if __name__ == "__main__":
    sys.exit(main())
