"""The collapse mechanism in Pystra: `form` prints β, and `mcs SAMPLES` samples a second."""

import sys
import time

import numpy as np
import pystra as ra

model = ra.StochasticModel()
for name, mean, std in [
    ("M1", 700, 105),
    ("M2", 700, 105),
    ("M3", 700, 105),
    ("S1", 100, 25),
    ("S2", 200, 50),
]:
    model.addVariable(ra.Lognormal(name, mean, std))
rho = np.eye(5)
rho[:3, :3], rho[3:, 3:] = 0.21, 0.35
np.fill_diagonal(rho, 1)
model.setCorrelation(ra.CorrelationMatrix(rho))
options = ra.AnalysisOptions()
options.setPrintOutput(False)
limit_state = ra.LimitState(lambda M1, M2, M3, S1, S2: 2 * (M1 + M2 + M3) - 4.5 * (S1 + S2))
given = {"analysis_options": options, "stochastic_model": model, "limit_state": limit_state}

if sys.argv[1] == "form":
    (analysis := ra.Form(**given)).run()
    print(analysis.getBeta())
else:
    options.setSamples(samples := int(sys.argv[2]))
    started = time.perf_counter()
    ra.CrudeMonteCarlo(**given).run()
    print(samples / (time.perf_counter() - started))
