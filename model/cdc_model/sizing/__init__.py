"""A graph's noise and cost, and the search for the wordlengths that balance them."""
