# A command as the controller issued it. The detector checks the delivered commands against these.

std_msgs/Header header      # when it was issued
uint64 sequence             # counts from 0, so that a lost message is not taken for a forgery
float64[] values            # the model's inputs, in the world frame
geometry_msgs/Twist twist   # exactly what was sent to a driver that takes a twist

# A promise that lets the detector go on without waiting; leave both zero to make none. The next command
# will not be issued before an assessment stamped `due` or later is published, or else `deadline` passes.
builtin_interfaces/Time due
builtin_interfaces/Time deadline
