"""The scenarios that the regression runs on the bench."""
