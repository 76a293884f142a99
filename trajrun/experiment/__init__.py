"""What the commands do: solve, sweep, replay and diagnose."""
