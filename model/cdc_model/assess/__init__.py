"""Judging a finished core: its measured penalty, its budget, and the figures that it reports."""
