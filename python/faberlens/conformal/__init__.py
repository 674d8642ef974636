"""Exterior conformal maps, Faber polynomials and Grunsky coefficients."""
