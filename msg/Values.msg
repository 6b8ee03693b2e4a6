# Stamped numbers, for the readings and commands of a model that is not a vehicle.

std_msgs/Header header
float64[] values  # readings: the sensor groups one after another. commands: the model's inputs
