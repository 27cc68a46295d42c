"""Changes of vehicle: how long they take, and which are advertised or held."""
