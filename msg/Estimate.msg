# A set that holds a robot's true state, while its bounds hold and nothing attacks.

std_msgs/Header header  # the stamp of the sample at which the set holds the state
string robot
Ellipsoid ellipsoid
