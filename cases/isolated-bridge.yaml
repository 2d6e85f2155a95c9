# Fu, Liu, Shi, Li, Cai and Meng (2022), Shock and Vibration, example 2, in SI units.
# The rate of each mode is ν = ω/2π, where the paper prints 2π/ω.
title: Peak displacement of a two-mass bridge under white noise (S0 per unit mass squared)
variables:
  T: {mean: 15, cov: 0.4, skewness: 0.431}
  S0: {mean: 0.078, cov: 0.6, skewness: 1.608}
  xi1: {mean: 0.043, cov: 0.3, skewness: 0.431}
  xi2: {mean: 0.069, cov: 0.3, skewness: 0.431}
  m: {mean: 4.616e5, cov: 0.1, skewness: 0.301}
  L: {mean: 15, cov: 0.1, skewness: 0.301}
  I: {mean: 0.7087, cov: 0.1, skewness: 0.301}
  E: {mean: 3.15e10, cov: 0.1, skewness: 0}
correlation: [[T, S0, 0.5], [xi1, xi2, 0.3], [xi1, m, 0.2], [xi2, m, 0.1]]
define:
  w1: 5.69 * sqrt(E*I / (m*L^3))
  w2: 22 * sqrt(E*I / (m*L^3))
  cross: 8*(xi1*w1 + xi2*w2) / ((w1^2 - w2^2)^2 + 4*(xi1*xi2*w1*w2*(w1^2 + w2^2) + (xi1^2 + xi2^2)*w1^2*w2^2))
  modes: 1/(2*xi1*w1^3) + 1/(2*xi2*w2^3)
  sigma1: sqrt(pi*S0/4 * (modes + cross))
  sigma2: sqrt(pi*S0/4 * (modes - cross))
  nu1: w1 / (2*pi)
  nu2: w2 / (2*pi)
responses:
  first_mass: {mean: "peak_mean(sigma1, nu1, T)", std: "peak_std(sigma1, nu1, T)"}
  second_mass: {mean: "peak_mean(sigma2, nu2, T)", std: "peak_std(sigma2, nu2, T)"}
