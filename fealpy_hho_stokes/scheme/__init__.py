"""The discrete Stokes problem: loads, boundary data, condensation and the solve."""
