# One episode. It is published when it opens, when its diagnosis changes, and when it ends.

string KIND_SENSOR=sensor
string KIND_ACTUATOR=actuator
string KIND_LINK=link
string KIND_UNKNOWN=unknown

std_msgs/Header header         # when this version was published, on the odometry's clock
string robot                   # whose detector raised it
uint32 episode                 # counts from 0 since the detector started; later versions keep the number
string kind
string source                  # a sensor group, "odometry", "command", a neighbour, or empty
float64 score                  # separation score; above 1, two sets that must meet do not
bool proof                     # false for a heuristic
builtin_interfaces/Time onset  # the first contradiction; the attack may have begun earlier
bool active
builtin_interfaces/Time end    # zero while active
string detail                  # the evidence, in words
