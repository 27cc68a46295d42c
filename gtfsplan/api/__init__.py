"""One function for each command; each reads as its list of steps."""
