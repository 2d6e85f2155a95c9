# An example of our own: a portal frame, 5 m high and 10 m wide, with five plastic hinges.
title: Three collapse mechanisms of a portal frame
variables:
  M1: &hinge {distribution: lognormal, mean: 135, cov: 0.1, unit: kNm}
  M2: *hinge
  M3: *hinge
  M4: *hinge
  M5: *hinge
  H: {distribution: gumbel, mean: 50, cov: 0.3, unit: kN}
  V: {distribution: gumbel, mean: 40, cov: 0.3, unit: kN}
limit_states:
  sway: M1 + M2 + M4 + M5 - 5*H
  beam: M2 + 2*M3 + M4 - 5*V
  combined: M1 + 2*M3 + 2*M4 + M5 - 5*H - 5*V
system: series
