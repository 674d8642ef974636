"""The faberlens command: one module for each subcommand."""
