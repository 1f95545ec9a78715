"""States and trajectories, and reading them by name."""
