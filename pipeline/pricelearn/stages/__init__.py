"""File in, library call, file out: the only code that knows where outputs live."""
