"""Run the benchmarks and print their table. Arguments choose modules or rows: run.py core, or run.py diagram."""

import importlib
import sys

MODULES = ("core", "scale", "studies")


def duration(seconds):
    for size, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 1e-9:.3g} ns"


def speed(ratio):
    return "as fast" if ratio == 1 else f"{ratio:.3g}× faster" if ratio > 1 else f"{1 / ratio:.3g}× slower"


def chosen(kind, wanted):
    for name in MODULES:
        for function in getattr(importlib.import_module(name), kind, ()):
            if not wanted or {name, function.__name__} & wanted:
                yield function


def main(wanted):
    print("| Work | Peer | Ours | Peer's | We are | Aim | Met |\n|---|---|---|---|---|---|---|")
    for function in chosen("ROWS", wanted):
        try:
            row = function()
        except ImportError as error:
            print(f"| {function.__name__} | skipped: {error} | | | | | |")
            continue
        cells = duration(row.ours_seconds), duration(row.peer_seconds), speed(row.ratio), speed(row.target_ratio)
        print(
            "|",
            " | ".join([row.work, row.peer, *cells, "yes" if row.ratio >= row.target_ratio else "**no**"]),
            "|",
            flush=True,
        )
    for function in chosen("NOTES", wanted):
        print(f"\n{function()}", flush=True)
    if not wanted or "reading" in wanted:
        print()
        importlib.import_module("reading").main()


if __name__ == "__main__":
    main(set(sys.argv[1:]))
