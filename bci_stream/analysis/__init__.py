"""What is done with models and recordings afterwards: evaluation, connectivity and the report."""
