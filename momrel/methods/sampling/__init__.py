"""The methods that estimate Pf from samples. Start with `automatic`, which chooses among them."""
