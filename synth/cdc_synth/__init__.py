"""Yosys, OpenSTA and nextpnr flows and their reports."""

REPORT_FORMAT = 1
