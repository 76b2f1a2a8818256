"""What every layer leans on: limits, storage, seeds, safe text, plotting and plugins."""
