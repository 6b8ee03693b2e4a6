"""Where the output sends a reader who has an alarm or a fault."""

ALARM_HELP = "see docs/alarms.md for the likely causes and what to do"
FAULT_HELP = "see docs/faults.md for what each kind means"
