"""Running the items of a study here, on other cores, or on the user's executor."""
