"""The HTTP API, the schema registry's read routes and the console's files."""
