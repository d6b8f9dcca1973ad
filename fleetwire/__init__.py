"""What surrounds the pipeline: the roles api, archive and notify, the console, the command line and the tools."""

import schemas  # noqa: F401  (it keeps released import paths working)
