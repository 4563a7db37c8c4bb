"""Between the stream ports and the blocks of the FFT."""
