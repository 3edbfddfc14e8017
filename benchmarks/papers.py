"""Each paper's experiment, on data built as the paper describes. All of them take a while."""

import argparse
from functools import partial
from itertools import chain
from pathlib import Path

import gmca_experiments
import sensing_experiments
import synthetic
from report import print_table


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the experiments to run (default: all)")
    parser.add_argument("--data", type=Path, help="the real data; else spectra are made up")
    parser.add_argument("--runs", type=int, help="the seeds of each repeated experiment")
    arguments = parser.parse_args()
    if arguments.runs is not None and arguments.runs < 1:
        parser.error("--runs must be at least 1")
    runs = {"runs": arguments.runs} if arguments.runs else {}
    library = arguments.data and arguments.data / synthetic.USGS
    experiments = {
        "hyca": partial(sensing_experiments.hyca, library, **runs),
        "separation": partial(sensing_experiments.separation, library),
        "source-cs": partial(sensing_experiments.source_cs, library, **runs),
        "csu": partial(sensing_experiments.csu, library, **runs),
        "gmca-noise": partial(gmca_experiments.under_noise, **runs),
        "gmca-sources": partial(gmca_experiments.many_sources, **runs),
    }
    if arguments.data:
        experiments["angles"] = partial(gmca_experiments.angles, arguments.data)
    if not set(arguments.names) <= set(experiments):
        parser.error(f"the experiments are {', '.join(experiments)}")
    for name in arguments.names or experiments:
        print(f"{experiments[name].func.__doc__}\n")
        rows = experiments[name]()
        first = next(rows)
        print_table(list(first), (map(_cell, row.values()) for row in chain([first], rows)))


if __name__ == "__main__":
    main()
