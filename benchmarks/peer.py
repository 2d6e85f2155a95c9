"""Cases in OpenTURNS, as a user's script would have them. See core.py for how each is timed.

peer.py form CASE                  prints β
peer.py importance CASE COV        prints Pf, by importance sampling at the design point
peer.py mcs CASE SAMPLES BLOCK     prints samples a second, timing the sampling alone
peer.py many COUNT                 prints β and the seconds for FORM on COUNT variables
peer.py files FOLDER SOLVER        prints β for each case file
peer.py rows TABLE SOLVER          prints β for each design situation of load-factors.csv
"""

import math
import sys
import time

import openturns as ot


def event(marginals, names, formula, pairs=()):
    correlation = ot.CorrelationMatrix(len(names))
    for i, j, rho in pairs:
        correlation[i, j] = rho
    joint = (
        ot.JointDistribution(marginals, ot.NormalCopula(correlation))
        if pairs
        else ot.JointDistribution(marginals)
    )
    g = ot.CompositeRandomVector(ot.SymbolicFunction(names, [formula]), ot.RandomVector(joint))
    return ot.ThresholdEvent(g, ot.LessOrEqual(), 0)


def lognormals(names, moments, formula, pairs):
    """With Nataf's ρ in its closed form."""
    covs = [std / mean for mean, std in moments]
    logs = [math.sqrt(math.log1p(cov**2)) for cov in covs]
    normal = [
        (i, j, math.log1p(rho * covs[i] * covs[j]) / (logs[i] * logs[j])) for i, j, rho in pairs
    ]
    return event(
        [ot.LogNormalMuSigma(*pair).getDistribution() for pair in moments], names, formula, normal
    )


def collapse_mechanism():
    pairs = [(0, 1, 0.21), (0, 2, 0.21), (1, 2, 0.21), (3, 4, 0.35)]
    moments = [(700, 105)] * 3 + [(100, 25), (200, 50)]
    return lognormals(
        ["M1", "M2", "M3", "S1", "S2"], moments, "2*(M1 + M2 + M3) - 4.5*(S1 + S2)", pairs
    )


def combined_stress():
    marginals = [ot.LogNormalMuSigma(1, 0.16), ot.GumbelMuSigma(20, 2), ot.WeibullMinMuSigma(48, 3)]
    return event(
        [m.getDistribution() for m in marginals],
        ["X1", "X2", "X3"],
        "X3 - sqrt(300*X1^2 + 1.92*X2^2)",
    )


def steel_column():
    """OpenTURNS has no variable by four moments, so two lognormals stand in for those."""
    return lognormals(["A", "Y", "C"], [(71.656, 3.691), (3.055, 0.364), (100, 40)], "A*Y - C", [])


def form(failure, solver="AbdoRackwitz"):
    solver = getattr(ot, solver)()
    solver.setStartingPoint(failure.getAntecedent().getMean())
    solver.setMaximumCallsNumber(10**6)
    solver.setMaximumIterationNumber(1000)
    analysis = ot.FORM(solver, failure)
    analysis.run()
    return analysis.getResult()


def sample(failure, experiment, block, blocks, cov):
    sampling = ot.ProbabilitySimulationAlgorithm(failure, experiment)
    sampling.setBlockSize(block)
    sampling.setMaximumOuterSampling(blocks)
    sampling.setMaximumCoefficientOfVariation(cov)
    sampling.run()
    return sampling.getResult()


def from_file(path):
    import yaml

    with open(path, encoding="utf-8") as file:
        case = yaml.load(file, yaml.CSafeLoader)
    names = list(case["variables"])
    moments = [(v["mean"], v["cov"] * v["mean"]) for v in case["variables"].values()]
    groups = [([names.index(name) for name in row[:-1]], row[-1]) for row in case["correlation"]]
    pairs = [(i, j, rho) for group, rho in groups for i in group for j in group if i < j]
    return lognormals(names, moments, case["limit_state"], pairs)


def from_row(row):
    v = {name: float(cell) for name, cell in row.items()}
    g, q = v["aG"], v["aQ"]
    z = v["gM"] / v["rk"] * ((1 - q) * 1.35 * (g * v["gk"] + 1 - g) + q * 1.5 * v["qk"])
    logs = [(v["mR.mean"], v["mR.cov"]), (1, v["R.cov"]), (1, 0.1), (v["mQ.mean"], v["mQ.cov"])]
    marginals = [ot.LogNormalMuSigma(mean, mean * cov).getDistribution() for mean, cov in logs]
    marginals += [ot.Normal(1, v["G.cov"]), ot.Normal(1, 0.1)]
    marginals.append(ot.GumbelMuSigma(1, v["Q.cov"]).getDistribution())
    formula = f"{z}*mR*R - mE*({1 - q}*({g}*G + {1 - g}*P) + {q}*mQ*Q)"
    return event(marginals, ["mR", "R", "mE", "mQ", "G", "P", "Q"], formula)


work, subject, *rest = sys.argv[1:]
if work == "files":
    import glob

    for path in sorted(glob.glob(f"{subject}/*.yaml")):
        print(form(from_file(path), *rest).getHasoferReliabilityIndex())
elif work == "rows":
    import csv

    with open(subject, encoding="utf-8") as file:
        for row in csv.DictReader(file):
            print(form(from_row(row), *rest).getHasoferReliabilityIndex())
elif work == "many":
    count, started = int(subject), time.perf_counter()
    names, pairs = (
        [f"x{i}" for i in range(count)],
        [(i, j, 0.3) for i in range(count) for j in range(i)],
    )
    failure = lognormals(
        names,
        [(1, 0.1 + 0.1 * i / count) for i in range(count)],
        f"{1.3 * count} - ({' + '.join(names)})",
        pairs,
    )
    print(form(failure).getHasoferReliabilityIndex(), time.perf_counter() - started)
else:
    failure = globals()[subject.replace("-", "_")]()
    if work == "form":
        print(form(failure).getHasoferReliabilityIndex())
    elif work == "importance":
        point = form(failure).getStandardSpaceDesignPoint()
        experiment = ot.ImportanceSamplingExperiment(
            ot.Normal(point, ot.CovarianceMatrix(len(point)))
        )
        print(
            sample(
                ot.StandardEvent(failure), experiment, 1000, 10**6, float(rest[0])
            ).getProbabilityEstimate()
        )
    else:
        (samples, block), started = map(int, rest), time.perf_counter()
        result = sample(failure, ot.MonteCarloExperiment(), block, samples // block, 0)
        print(result.getOuterSampling() * block / (time.perf_counter() - started))
