# Zhao and Lu (2007), Journal of Structural Engineering 133(7), example 4.
title: H-section steel column
variables:
  A: {mean: 71.656, std: 3.691, skewness: 0.709, kurtosis: 3.692, unit: cm²}
  Y: {mean: 3.055, std: 0.364, skewness: 0.512, kurtosis: 3.957, unit: t/cm²}
  C: {distribution: lognormal, mean: 100, std: 40, unit: t}
limit_state: A*Y - C
