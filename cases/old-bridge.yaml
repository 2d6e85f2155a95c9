# An example of momrel's own, with synthetic data. docs/existing-structures.md works it through.
title: A corroding bridge girder, 30 years old
constants:
  b: 400        # width of the compression zone, mm
  d: 900        # effective depth, mm
  bars: 8
  diameter: 25  # of a bar as built, mm
  start: 15     # age at which corrosion began, years
variables:
  fc:
    data: [34.2, 41.5, 38.0, 29.8, 36.6, 44.1, 39.3, 33.0, 37.7, 42.2, 35.1, 31.9]
    distribution: lognormal
    unit: MPa
    description: Strength of twelve cores
  fy: {distribution: lognormal, mean: 480, cov: 0.06, unit: MPa, description: Yield strength}
  rate: {distribution: lognormal, mean: 0.06, cov: 0.6, unit: mm/year, description: Loss of diameter}
  model: {distribution: lognormal, mean: 1.05, cov: 0.1, description: Error of the formula}
  G: {distribution: normal, mean: 480, cov: 0.07, unit: kNm, description: Dead load}
  Q: {distribution: gumbel, mean: 400, cov: 0.12, every: 1, unit: kNm, description: Traffic in a year}
define:
  loss: rate * max(t - start, 0)
  force: bars * pi/4 * max(diameter - loss, 0)^2 * fy
  resistance: model * force * (d - force / (1.7 * fc * b)) / 1e6
limit_state: resistance - G - Q
evidence:
  - {measured: loss, value: [0.9, 1.1, 0.8], std: 0.25, at: 30}   # three readings of a bar
  - {observed: resistance > G + 700, at: 30}                      # a proof load was carried
time: {end: 60, step: 1, survived: 30}
analysis: {target_beta: 3.3}
