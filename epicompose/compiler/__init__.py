"""Flow graph in, machine code out."""
