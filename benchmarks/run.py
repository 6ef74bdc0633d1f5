"""Print the tables of docs/benchmarks.md: all of them, or those named as arguments."""

import sys


def main(wanted):
    import gates
    import speed

    tables = [gates.all_to_all, gates.other_models, gates.accuracy, gates.devices]
    tables += [gates.winners, gates.preparation]
    tables += [speed.mapping, speed.building, speed.growth, speed.waiting]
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
