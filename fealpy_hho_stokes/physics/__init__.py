"""What a problem may add to the paper's equations. Each folder supplies its own terms."""
