"""What every layer leans on: limits, storage, claims, seeds, text, plotting and plugins."""
