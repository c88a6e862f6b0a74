"""From schedules, meters and contracts to ledger lines."""
