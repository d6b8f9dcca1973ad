"""What makers add to JT/T 808. Each family is one `Dialect` in `families/`; `catalog` finds them by name."""
