# The variables of Lu, Cai, Zhao, Leng and Dong (2020), Structural Safety 82, example 4.
# E2 has the CoV that its printed skewness implies, where the paper prints a std of 2.1e6.
# layout.py has the frame. Run it with --allow-code.
title: Three-bay, five-storey frame
constants: {V: 0.3}   # the CoV of the loads
variables:
  P1: {distribution: gumbel, mean: 135, cov: V, unit: kN}
  P2: {distribution: gumbel, mean: 90, cov: V, unit: kN}
  P3: {distribution: gumbel, mean: 70, cov: V, unit: kN}
  E1: {distribution: lognormal, mean: 2.1e7, cov: 0.05, unit: kN/m²}
  E2: {distribution: lognormal, mean: 2.4e7, cov: 0.05, unit: kN/m²}
  I1: {distribution: lognormal, mean: 0.00811, cov: 0.1, unit: m⁴}
  I2: {distribution: lognormal, mean: 0.011, cov: 0.1, unit: m⁴}
  I3: {distribution: lognormal, mean: 0.0213, cov: 0.1, unit: m⁴}
  I4: {distribution: lognormal, mean: 0.0295, cov: 0.1, unit: m⁴}
  I5: {distribution: lognormal, mean: 0.0108, cov: 0.1, unit: m⁴}
  I6: {distribution: lognormal, mean: 0.0141, cov: 0.1, unit: m⁴}
  I7: {distribution: lognormal, mean: 0.0232, cov: 0.1, unit: m⁴}
  I8: {distribution: lognormal, mean: 0.0259, cov: 0.1, unit: m⁴}
  A1: {distribution: lognormal, mean: 0.312, cov: 0.1, unit: m²}
  A2: {distribution: lognormal, mean: 0.372, cov: 0.1, unit: m²}
  A3: {distribution: lognormal, mean: 0.505, cov: 0.1, unit: m²}
  A4: {distribution: lognormal, mean: 0.557, cov: 0.1, unit: m²}
  A5: {distribution: lognormal, mean: 0.253, cov: 0.1, unit: m²}
  A6: {distribution: lognormal, mean: 0.291, cov: 0.1, unit: m²}
  A7: {distribution: lognormal, mean: 0.372, cov: 0.1, unit: m²}
  A8: {distribution: lognormal, mean: 0.418, cov: 0.1, unit: m²}
correlation:
  - [P1, P2, P3, 0.5]
  - [E1, E2, 0.9]
  - [I1, I2, I3, I4, I5, I6, I7, I8, A1, A2, A3, A4, A5, A6, A7, A8, 0.13]
model: {python: "stiffness.py:drift", outputs: [top], vectorized: true}
limit_state: 0.06 - top
