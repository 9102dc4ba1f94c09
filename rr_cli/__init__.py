"""The `rr-gym` command."""
