"""The paper's experiments, and the figures and tables made from them."""
