"""Choose headways, departure times and slack under the rules."""
