"""What the commands do: solve, sweep, replay, and their statistics."""
