"""Measure fem-obstacle beside its peers, and check that they reach the same answers.

Needs the extras `benchmark` and `gmsh`, and for PETSc Debian's python3-petsc4py and python3-scipy. A group
whose peer is missing is skipped, and says so. Every measurement runs in a process of its own, so that its
peak memory is its own. Exit status 1 means that an answer was wrong or a group failed; a missed speed target
is only printed.
"""

import argparse
import importlib
import os
import pkgutil
import sys
import time
import traceback
from pathlib import Path

import benchmarks
from benchmarks import scale
from benchmarks.measuring import GROUPS


def parse_arguments() -> argparse.Namespace:
    listing = [
        f"  {name:14}{group.minutes:4.1f} min{'*' if group.on_request else ' '}  "
        + (group.rows.__doc__ or "").partition("\n")[0]
        for name, group in GROUPS.items()
    ]
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(["groups (* only on request):", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("groups", nargs="*", metavar="GROUP", help="by default all that have no *")
    parser.add_argument("--all", action="store_true", help="run every group, those with a * too")
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="the folder for the plot")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown groups: {', '.join(sorted(unknown))}. Choose from {', '.join(GROUPS)}.")
    if arguments.all or not arguments.groups:
        arguments.groups = [name for name, group in GROUPS.items() if arguments.all or not group.on_request]
    return arguments


def run(name: str, out: Path) -> bool:
    """Print a group's rows, and return whether their answers are right."""
    right = True
    try:
        for row in GROUPS[name].rows():
            verdict = "WRONG ANSWER" if not row.right else {True: "met", False: "missed", None: ""}[row.met]
            size = f"{row.ours.unknowns:,} | {row.ours.seconds:.3g} | {row.ours.memory / 1e9:.2f}"
            print(f"| {row.work} | {size} | {row.finding} | {verdict} |", flush=True)
            right &= row.right
        if name == "scaling":
            scale.plot(out / "scaling.png")
    except ImportError as missing:
        print(f"| {name} | | | | skipped: {missing} | |", flush=True)
    except Exception as error:  # the other groups are still worth their time
        traceback.print_exc()
        print(f"| {name} | | | | {error} | FAILED |", flush=True)
        return False
    return right


def main() -> int:
    for module in pkgutil.iter_modules(benchmarks.__path__, "benchmarks."):
        importlib.import_module(module.name)
    arguments = parse_arguments()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # faster for the peers too, at these sizes

    right = True
    print("| work | unknowns | seconds | peak GB | finding | target |\n|---|--:|--:|--:|---|---|")
    for name in arguments.groups:
        began = time.perf_counter()
        right &= run(name, arguments.out)
        print(f"{name} took {(time.perf_counter() - began) / 60:.1f} min", file=sys.stderr)
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
