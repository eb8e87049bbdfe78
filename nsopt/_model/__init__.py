"""The cutting-plane model: cuts, their accuracy, and what rides on them."""
