"""All that goes with a running test but its control: record, status, amendments and the host."""
