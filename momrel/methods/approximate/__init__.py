"""FORM and SORM, which approximate the failure surface at its design points."""
