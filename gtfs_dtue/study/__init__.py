"""Many runs: a study's plan, its sweeps, the cache of finished runs, and clusters."""
