"""Running the scenarios for each seed, and reporting the results."""
