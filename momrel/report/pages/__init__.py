"""The tables and sentences that each command prints."""
