"""Turn files as fareboxes, passenger counters and models export them into tidy sheets."""
