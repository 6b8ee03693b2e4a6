"""The source paper's theorems, its Algorithm 1 and its figures."""
