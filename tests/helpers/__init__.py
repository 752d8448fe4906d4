"""What several test files share: stand-ins for hardware, made-up records, small programs."""
