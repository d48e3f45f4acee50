"""Laws of times, and copulas that join them."""
