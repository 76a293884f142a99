"""What a schedule needs so that it can be run, beyond the model's own rows: the lazy rules."""
