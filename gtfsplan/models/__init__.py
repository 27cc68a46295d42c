"""Six published timed-transfer models, usable without a feed."""
