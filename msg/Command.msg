# A command as the controller issued it. The detector checks the delivered commands against these.

std_msgs/Header header          # when it was issued
uint64 sequence                 # counts from 0, so that a lost message is not taken for a forgery
builtin_interfaces/Time answers # the stamp of the newest assessment that the controller had; else zero
float64[] values                # the model's inputs, in the world frame
geometry_msgs/Twist twist       # exactly what was sent to a driver that takes a twist
