"""The fault run: a whole gateway under load, broken on purpose, and a checker of what it promised."""
