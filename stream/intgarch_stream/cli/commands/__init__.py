"""The subcommands, each a function of its own name. Small ones share a module by subject."""
