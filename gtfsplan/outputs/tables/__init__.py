"""The rows of the CSV files and of a result's data frames."""
