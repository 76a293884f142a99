"""What follows a solve: tie-breaks, prices, and the cause of an infeasible case."""
