"""One module for each family of terminals, whose `DIALECT` declares all that it adds to the standard."""
