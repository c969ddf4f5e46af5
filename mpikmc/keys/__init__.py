"""How the value of an input key is read: numbers, units, lists, ranges and values by species."""
