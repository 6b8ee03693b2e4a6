"""Log readers, the audit and calibration."""
