"""One module for each subcommand. Heavy imports stay inside the commands."""
