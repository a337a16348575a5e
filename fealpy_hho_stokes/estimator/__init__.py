"""The a posteriori error estimator, as a sum of terms. `residual` has their table."""
