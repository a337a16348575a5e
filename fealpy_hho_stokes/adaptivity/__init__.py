"""The estimator, true errors, goals, marking and the loop. They read the scheme's record of a flow."""
