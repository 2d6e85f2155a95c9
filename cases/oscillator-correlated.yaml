# Fu, Liu, Shi, Li, Cai and Meng (2022), Shock and Vibration, example 1, with its correlation.
# The skewnesses are a lognormal's and a Gumbel's, with which the paper's ρ0 = 0.615 comes out.
title: Peak response of an oscillator, with duration and intensity correlated
variables:
  T: {mean: 10, cov: 0.3, skewness: 0.927}
  S0: {mean: 0.65, cov: 0.6, skewness: 1.14}
  xi: {mean: 0.03, cov: 0.3, skewness: 0.927}
  f: {mean: 2, cov: 0.2, skewness: 0}
correlation: [[T, S0, 0.6]]
define:
  s: pi*S0 / (2 * (2*pi*f)^3 * xi)
  sigma: s * sqrt(1 - 0.03*s^2)
responses:
  peak: {mean: "peak_mean(sigma, f, T)", std: "peak_std(sigma, f, T)"}
