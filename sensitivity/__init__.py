"""What an optimal investment depends on, and how much could be lost."""
