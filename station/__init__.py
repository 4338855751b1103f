"""What the services share: settings, quantities, records, the bus and storage."""
