"""The graphlet orbits of Pržulj, and the coefficients of Talaga and Nowak, which count only chordless quadrangles."""
