"""Questions about a parameter that varies."""
