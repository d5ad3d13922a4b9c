"""What the web page needs beside the public API. Its routes, under /page/, are not public."""
