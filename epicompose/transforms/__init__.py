"""Model in, model out: strata, stages and proportions."""
