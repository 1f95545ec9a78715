"""How the time to read a model grows with its size. Run: python tests/benchmarks/reading.py"""

import logging
import re
import tempfile
import time
from pathlib import Path

from harness import forget

import epicompose as ec

SIZES = (500, 5_000)


def patches(reactions: int) -> ec.Model:
    """SEIRS patches in a ring, five flows to each, with one total for all."""
    compartments, flows, parameters, count = (
        [],
        [],
        {"sigma": 0.2, "gamma": 0.1, "omega": 0.01, "m": 0.01},
        reactions // 5,
    )
    for k in range(count):
        S, E, I, R = (ec.Compartment(f"{name}{k}", name in "EI") for name in "SEIR")
        compartments += [S, E, I, R]
        parameters[f"beta{k}"] = 0.3 + k / count
        flows += [
            ec.Infection(S, E, ec.FrequencyDependent(f"beta{k}", I)),
            ec.Transition(E, I, "sigma"),
            ec.Transition(I, R, "gamma"),
            ec.Transition(R, S, "omega"),
            ec.Transition(S, f"S{(k + 1) % count}", "m"),
        ]
    return ec.Model("ring", [ec.Population("N", compartments)], flows, parameters, {"S0": 1000, "I0": 1})


def write_plain_sbml(model: ec.Model, path: Path) -> None:
    text = ec.write_sbml(model, path).read_text()
    path.write_text(re.sub("<annotation>.*</annotation>", "", text, flags=re.DOTALL))


FORMATS = {
    "SBML": (write_plain_sbml, ec.read_sbml),
    "SBML, annotated": (ec.write_sbml, ec.read_sbml),
    "equations": (lambda model, path: path.write_text(ec.to_equations(model)), ec.read_equations),
}


def seconds(read, path: Path) -> float:
    """The least processor time of three readings, each with empty caches."""
    times = []
    for _ in range(3):
        forget()
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    logging.getLogger("epicompose").setLevel(logging.ERROR)
    models = [patches(size) for size in SIZES]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ring"
        for label, (write, read) in FORMATS.items():
            times = []
            for model in models:
                write(model, path)
                times.append(seconds(read, path))
            print(f"{label:16} {SIZES[0]} reactions: {times[0]:.2f} s; {SIZES[1]}: {times[1]:.2f} s;", end=" ")
            print(f"ratio {times[1] / times[0]:.1f}")


if __name__ == "__main__":
    main()
