"""The data as bare arrays: sequences of symbols, and whitened designs."""
