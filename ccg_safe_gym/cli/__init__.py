"""The ccg-gym command, one file for each subcommand."""
