"""Solve seeded random problems with the default settings, check each answer, and count the failures.

    python scripts/stress.py                 # problems 0 to 599
    python scripts/stress.py 200 300         # problems 200 to 299, to go on after a stop
    python scripts/stress.py 17 18 --show    # one problem, with all of its arguments
    python scripts/stress.py --kind NAME     # the problems of stresses/NAME.py, and not of plain.py

A problem depends on its kind and number alone. The check shares only the assembled matrices with the solvers.
"""

import argparse
import importlib
import pkgutil
import signal
import sys
import time
import warnings
from collections import Counter
from types import ModuleType

import stresses
from stresses._drawing import Trial

import fem_obstacle as fo

CPU_LIMIT = 60  # seconds for one problem
SEEDS = 600  # in a default run, unless the kind has a number of its own


def attempt(kind: ModuleType, trial: Trial) -> tuple[fo.Solution | None, list[str]]:
    """The solution and its faults. A warning is one, unless the kind has `expected` it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        signal.setitimer(signal.ITIMER_PROF, CPU_LIMIT)
        try:
            start = None if trial.first is None else fo.solve(trial.first, trial.method)
            own = getattr(kind, "solve", None)
            solution = own(trial) if own else fo.solve(trial.problem, trial.method, start=start)
        except fo.NotConverged as failure:
            return failure.solution, [f"{failure.solution.stop_reason} ({failure.solution.residual:.1e})"]
        except Exception as error:
            return None, [repr(error)]
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    expected = getattr(kind, "expected", lambda trial, warning: False)
    said = sorted({str(warning.message) for warning in caught})
    return solution, [one for one in said if not expected(trial, one)] + kind.faults(trial, solution)


def _give_up(*_: object) -> None:
    raise TimeoutError(f"no answer after {CPU_LIMIT} s")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("stop", type=int, nargs="?")
    kinds = [module.name for module in pkgutil.iter_modules(stresses.__path__) if module.name[0] != "_"]
    parser.add_argument("--kind", choices=kinds, default="plain")
    parser.add_argument("--only", nargs="+", default=[], metavar="LABEL=VALUE", help="such as dim=3")
    parser.add_argument("--show", action="store_true", help="print the arguments of each problem")
    options = parser.parse_args()
    kind = importlib.import_module(f"stresses.{options.kind}")
    stop = getattr(kind, "SEEDS", SEEDS) if options.stop is None else options.stop
    signal.signal(signal.SIGPROF, _give_up)
    tried: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    for seed in range(options.first, stop):
        trial = kind.draw(seed)
        labels = [f"{label}={value}" for label, value in trial.labels.items()]
        if not set(options.only) <= set(labels):
            continue
        began = time.process_time()
        solution, wrong = attempt(kind, trial)
        figures = f"{solution.unknowns} unknowns, {solution.iterations} iterations, " if solution else ""
        verdict = "FAILED: " + "; ".join(wrong) if wrong else "ok"
        print(f"{seed}: {verdict} ({figures}{time.process_time() - began:.1f} s)", flush=True)
        if wrong or options.show:
            print("   ", ", ".join(labels), trial.arguments if options.show else "", flush=True)
        group = " ".join(trial.labels.get(key, "") for key in ("problem", "method", "regularization"))
        tried[group] += 1
        failed[group] += bool(wrong)
    for group in sorted(tried):
        print(f"{group.strip()}: {failed[group]} of {tried[group]} failed")
    return 1 if failed.total() else 0


if __name__ == "__main__":
    sys.exit(main())
