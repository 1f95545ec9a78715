"""Many runs: sweeps, regime maps and fitting."""
