"""The guided web page, an application on top of the service. Its routes, under /page/, are not public."""
