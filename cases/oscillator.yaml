# Fu, Liu, Shi, Li, Cai and Meng (2022), Shock and Vibration, example 1.
title: Peak response of a nonlinear oscillator
variables:
  T: {distribution: lognormal, mean: 10, cov: 0.3}
  S0: {distribution: frechet, mean: 0.65, cov: 0.6}
  xi: {distribution: lognormal, mean: 0.03, cov: 0.3}
  f: {distribution: normal, mean: 2, cov: 0.2}
define:
  s: pi*S0 / (2 * (2*pi*f)^3 * xi)
  sigma: s * sqrt(1 - 0.03*s^2)
responses:
  peak: {mean: "peak_mean(sigma, f, T)", std: "peak_std(sigma, f, T)"}
