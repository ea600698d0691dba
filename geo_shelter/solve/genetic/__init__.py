"""The paper's genetic algorithms and their greedy allocation."""
