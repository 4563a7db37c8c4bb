"""What every target shares: mapping a core module by module, and dividing its cost by stage."""
