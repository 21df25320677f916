"""The continuous optimum and its proof, for any information."""
