"""The audit trail: a hash chain with signed checkpoints."""
