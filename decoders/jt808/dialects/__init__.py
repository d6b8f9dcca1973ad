"""What makers add to JT/T 808. Each family is one `Dialect` in `families/`, and docs/protocols/jt808-dialects.md shows
how to write another.

    found, parts, radio    the language: what bytes can say, and the parts that read it
    dialect, common        the declaration, and what is read for every terminal
    catalog, models        finding a dialect by its name, or by a terminal's model
    reading, replying,
    sending, suggesting    what decoding, the front-end, commands and explanations do with one
"""
