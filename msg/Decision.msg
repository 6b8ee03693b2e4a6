# What the controller concluded in one cycle, besides its command.

std_msgs/Header header
Ellipsoid leader_set  # holds the robot's state minus its slot's, one period on; empty if unknown
float64[] slot        # m, the slot's position at that time; empty if unknown
string stop           # why the robot is not following the formation, or empty
InputFault[] faults   # met in this cycle
