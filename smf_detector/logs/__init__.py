"""Log readers and the audit."""
