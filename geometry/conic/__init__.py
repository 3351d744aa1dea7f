"""The cone programs of Tracy et al. and Dietz et al., which give the smoothed queries."""
