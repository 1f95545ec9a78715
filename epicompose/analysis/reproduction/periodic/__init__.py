"""R0 in a periodic environment: the season, the orbit without disease, and the growth over one period."""
