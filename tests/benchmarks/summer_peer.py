"""The stratified SEIR of scale.py in summer2. Reads the contact matrix from standard input."""

import json
import sys
import time

import numpy as np
from summer2 import CompartmentalModel, Stratification

contacts, names = np.array(json.load(sys.stdin)), ["S", "E", "I", "R"]
start = time.perf_counter()
model = CompartmentalModel((0, 365), names, ["I"], timestep=5)
model.set_initial_population({"S": 1e7, "I": 1e3})
model.add_infection_frequency_flow("infection", 0.3, "S", "E")
model.add_transition_flow("onset", 0.2, "E", "I")
model.add_transition_flow("recovery", 0.1, "I", "R")
groups = Stratification("group", [f"g{k}" for k in range(len(contacts))], names)
groups.set_mixing_matrix(contacts)
model.stratify_with(groups)
model.run(solver_args={"rtol": 1e-8, "atol": 1e-8})
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "recovered": float(np.asarray(model.outputs)[-1, -len(contacts) :].sum())}))
