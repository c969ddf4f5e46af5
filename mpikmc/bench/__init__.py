"""Speed on this machine: of the engines, of what limits them, and of the exchange across cuts."""
