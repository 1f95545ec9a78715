"""Many runs: sweeps, regime maps and ensembles."""
