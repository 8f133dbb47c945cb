"""The HTTP API, its console and the `heston` command."""
