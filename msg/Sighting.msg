# One measurement of a neighbour or an anchor. Only what the sensor has a bound for in the robot file is read.

std_msgs/Header header        # when it was measured, on the odometry's clock
string target                 # a robot's or an anchor's name, or its entry in the sensor's `ids`
float64 range                 # m; NaN if it was not measured this time, as for the others
float64 bearing               # rad, anticlockwise from the robot's heading
geometry_msgs/Vector3 offset  # m, the target's position minus the robot's, along the world's axes
