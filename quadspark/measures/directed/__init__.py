"""The four shapes of directed quadrangles, and the directed i-quad and o-quad coefficients."""
