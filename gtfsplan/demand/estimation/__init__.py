"""Working out from taps, counts or the network alone what the data do not say."""
