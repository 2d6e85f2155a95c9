# The example of Kuschel and Rackwitz (1997).
# The least cross-section b*h with β = 2.5 is b = 8.668 and h = 25.
#   momrel design short-column.yaml --solve b=5:15,h=15:25 --minimize "b*h" --target-beta 2.5
title: Short column under axial force and bending
constants: {b: 10, h: 20}
variables:
  P: {distribution: normal, mean: 500, std: 100, description: axial force}
  M: {distribution: normal, mean: 2000, std: 400, description: bending moment}
  Y: {distribution: lognormal, mean: 5, cov: 0.1, description: yield stress}
correlation: [[P, M, 0.5]]
limit_state: 1 - 4*M/(b*h^2*Y) - (P/(b*h*Y))^2
