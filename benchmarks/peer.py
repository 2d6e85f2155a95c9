"""The collapse mechanism in OpenTURNS, as a user's script would have it.

peer.py form               prints β
peer.py importance COV     prints Pf, by importance sampling at the design point
peer.py mcs SAMPLES BLOCK  prints samples a second, timing the sampling alone
"""

import math
import sys
import time

import openturns as ot

moments = [(700, 105)] * 3 + [(100, 25), (200, 50)]
correlation = ot.CorrelationMatrix(5)
for i, j, rho in [(0, 1, 0.21), (0, 2, 0.21), (1, 2, 0.21), (3, 4, 0.35)]:
    variance = (moments[i][1] / moments[i][0]) ** 2  # Nataf's ρ for two equal lognormals
    correlation[i, j] = math.log1p(rho * variance) / math.log1p(variance)
marginals = [ot.LogNormalMuSigma(mean, std).getDistribution() for mean, std in moments]
joint = ot.JointDistribution(marginals, ot.NormalCopula(correlation))
g = ot.SymbolicFunction(["M1", "M2", "M3", "S1", "S2"], ["2*(M1 + M2 + M3) - 4.5*(S1 + S2)"])
event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(joint)), ot.LessOrEqual(), 0)

if sys.argv[1] in ("form", "importance"):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
if sys.argv[1] == "form":
    print(form.getResult().getHasoferReliabilityIndex())
elif sys.argv[1] == "importance":
    centred = ot.Normal(form.getResult().getStandardSpaceDesignPoint(), ot.CovarianceMatrix(5))
    experiment = ot.ImportanceSamplingExperiment(centred)
    sampling = ot.ProbabilitySimulationAlgorithm(ot.StandardEvent(event), experiment)
    sampling.setBlockSize(1000)
    sampling.setMaximumOuterSampling(10**6)
    sampling.setMaximumCoefficientOfVariation(float(sys.argv[2]))
    sampling.run()
    print(sampling.getResult().getProbabilityEstimate())
else:
    samples, block = map(int, sys.argv[2:])
    sampling = ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())
    sampling.setBlockSize(block)
    sampling.setMaximumOuterSampling(samples // block)
    sampling.setMaximumCoefficientOfVariation(0)
    started = time.perf_counter()
    sampling.run()
    print(sampling.getResult().getOuterSampling() * block / (time.perf_counter() - started))
