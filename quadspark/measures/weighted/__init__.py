"""The weighted i-quad and o-quad coefficients."""
