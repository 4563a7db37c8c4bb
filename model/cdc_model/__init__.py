"""The spec, filter design, link simulation, datapath graph and bit-accurate model."""
