"""Which vehicle runs which trip, and its deadheads between them."""
