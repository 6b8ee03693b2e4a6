"""Tell data in other frames or units than the robot file says from an attack."""
