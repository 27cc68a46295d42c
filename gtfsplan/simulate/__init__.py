"""Days of operation, and what they cost riders and the agency."""
