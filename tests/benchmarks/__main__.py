"""`make bench` runs every benchmark, and `make bench ONLY=cohort` those with that in their name."""

import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from tests.benchmarks.harness import Unavailable


def benchmarks():
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if found.name.startswith("bench_"):
            module = import_module(f"tests.benchmarks.{found.name}")
            for name, function in list(vars(module).items()):
                if name.startswith("bench_"):
                    yield f"{found.name[6:]}.{name[6:]}", function


def main(wanted):
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name, function in benchmarks():
            if wanted and not any(word in name for word in wanted):
                continue
            try:
                for figure in function(Path(folder)):
                    print(figure, flush=True)
                    missed += not getattr(figure, "met", True)
            except Unavailable as reason:
                print(f"skip   {name}: {reason}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
