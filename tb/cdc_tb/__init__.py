"""cocotb benches and simulator runners."""
