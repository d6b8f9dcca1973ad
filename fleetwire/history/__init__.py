"""What happened between two times: reading it, summing it up, and writing it as files."""
