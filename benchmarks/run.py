"""Print the tables of docs/benchmarks: all of them, or those named as arguments."""

import sys
import warnings
from importlib import import_module
from pathlib import Path


def main(wanted):
    warnings.filterwarnings("ignore", ".* holds one parity of particle number")
    files = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if path.stem != "run")
    tables = [table for name in files for table in getattr(import_module(name), "TABLES", ())]
    by_name = {table.__name__: table for table in tables}
    if unknown := set(wanted) - by_name.keys():
        sys.exit(f"no table {min(unknown)}; choose from {', '.join(by_name)}")
    for name in wanted or by_name:
        print(f"\n{name}: {by_name[name].__doc__}\n")
        for index, row in enumerate(by_name[name]()):
            print(f"| {' | '.join(row)} |", flush=True)
            if not index:
                print("| --- |" + " ---: |" * (len(row) - 1))


if __name__ == "__main__":
    main(sys.argv[1:])
