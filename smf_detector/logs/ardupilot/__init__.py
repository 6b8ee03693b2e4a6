"""ArduPilot's dataflash logs."""
