"""What Exergon is measured beside."""
