"""Input that is legal but probably not meant. Each gets a warning with its likely meaning."""
