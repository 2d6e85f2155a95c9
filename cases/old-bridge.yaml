# An example of momrel's own, with synthetic data. docs/existing-structures.md works it through.
title: A corroding bridge girder, 30 years old
constants:
  b: {value: 400, unit: mm, description: Width of the compression zone}
  d: {value: 900, unit: mm, description: Effective depth}
  bars: 8
  diameter: {value: 25, unit: mm, description: Diameter of a bar as built}
  start: {value: 15, unit: years, description: Age at which corrosion began}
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
  Q: {distribution: gumbel, mean: 400, cov: 0.12, period: 1 year, unit: kNm, description: Traffic}
define:
  loss: {formula: "rate * max(t - start, 0)", unit: mm}
  force: {formula: "bars * pi/4 * max(diameter - loss, 0)^2 * fy", unit: kN}
  resistance: {formula: model * force * (d - force / (1.7 * fc * b)), unit: kNm}
limit_state: resistance - G - Q
evidence:
  - {measured: loss, value: [0.9, 1.1, 0.8], std: 0.25 mm, at: 30 years}   # three readings of a bar
  - {observed: resistance > G + 700 kNm, at: 30 years}                     # a proof load was carried
time: {end: 60 years, step: 1 year, survived: 30 years}
analysis: {target_beta: 3.3}
