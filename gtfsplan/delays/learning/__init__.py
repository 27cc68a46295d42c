"""What observed trips say of running times, and days drawn from them."""
