"""What the vehicles with the states x, y and yaw share. This folder is not itself a vehicle."""
