"""Checks the portable C against MISRA C:2012 with cppcheck's add-on.

It fails if a mandatory rule is broken, or if the required rules that are broken are not exactly
those that the flight guide lists as departures. Advisory rules are only shown.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

NATIVE = Path(__file__).resolve().parent.parent
GUIDE = NATIVE.parent / "docs/flight.md"

# The rules' categories, with Amendments 1 and 2. All other rules are required.
MANDATORY = {
    *("9.1", "12.5", "13.6", "17.3", "17.4", "17.6", "19.1", "21.13", "21.17", "21.18"),
    *("21.19", "21.20", "22.2", "22.4", "22.5", "22.6"),
}
ADVISORY = {
    *("1.2", "2.3", "2.4", "2.5", "2.6", "2.7", "4.2", "5.9", "8.7", "8.9", "8.11", "8.13"),
    *("10.5", "11.4", "11.5", "12.1", "12.3", "12.4", "13.3", "13.4", "15.1", "15.4", "15.5"),
    *("17.5", "17.8", "18.4", "18.5", "19.2", "20.1", "20.5", "20.10", "21.12"),
}
# cppcheck itself checks these mandatory rules, and leaves them out of its add-on.
OWN_CHECKS = {"uninitvar": "9.1", "missingReturn": "17.4", "overlappingWriteUnion": "19.1"}


def findings() -> dict[str, list[str]]:
    """Where each rule is broken. With no processor named, only the portable code is seen."""
    with tempfile.TemporaryDirectory() as folder:  # the add-on writes files beside the sources
        for part in ("src", "include"):
            shutil.copytree(NATIVE / part, Path(folder, part))
        options = ["--addon=misra", "--std=c11", "--platform=unix32", "--enable=style", "--quiet"]
        options += ["-D__STDC_HOSTED__=0", "-Iinclude", "--inline-suppr", "-j2"]
        options += ["--template={file}:{line}:{column} {id}"]
        sources = sorted(Path(folder).glob("src/*/*.c"))
        done = subprocess.run(
            ["cppcheck", *options, *sources], cwd=folder, capture_output=True, text=True, check=True
        )
    if "Bailing out" in done.stdout + done.stderr or "misra-c2012" not in done.stderr:
        raise RuntimeError(f"the add-on did not run:\n{done.stdout}{done.stderr}")
    places = defaultdict(list)
    for place, name in sorted(set(re.findall(r"(src/\S+|include/\S+) (\S+)", done.stderr))):
        places[OWN_CHECKS.get(name, name.removeprefix("misra-c2012-"))].append(place)
    return {rule: found for rule, found in places.items() if rule[0].isdigit()}


def departures() -> set[str]:
    section = GUIDE.read_text().partition("## MISRA")[2].partition("\n## ")[0]
    cells = re.findall(r"^\| ([\d., ]+) \|", section, re.MULTILINE)
    return {rule for cell in cells for rule in cell.split(", ")}


def faults(broken: set[str], listed: set[str]) -> list[str]:
    required = broken - MANDATORY - ADVISORY
    return [
        *(f"mandatory rule {rule} is broken" for rule in sorted(broken & MANDATORY)),
        *(f"required rule {rule} is broken, but not listed" for rule in sorted(required - listed)),
        *(f"rule {rule} is listed, but is no departure" for rule in sorted(listed - required)),
    ]


def main() -> int:
    found = findings()
    for rule, places in sorted(found.items()):
        print(f"rule {rule}: {len(places)}, such as", *places[:5])
    failed = faults(set(found), departures())
    print("\n".join(failed) or "no mandatory rule is broken, and every departure is listed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
