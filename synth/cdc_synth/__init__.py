"""Yosys, OpenSTA and nextpnr flows and their reports."""
