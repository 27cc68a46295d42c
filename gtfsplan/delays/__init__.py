"""How long vehicles really take, learned or assumed."""
