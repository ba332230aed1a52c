"""Monte Carlo sweeps of the symbol error rate, and the paper's experiments."""
