"""Questions about one parameter set."""
