"""The command line, the HTTP API and the tools around the pipeline."""
