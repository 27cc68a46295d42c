"""The account of a reading: its counts, and the warnings or the error that follow from them."""
