# What a robot with sightings tells its neighbours beside each estimate.

std_msgs/Header header  # as on the estimate

# Its latest position reading, which owes nothing to a model or to any sighting.
bool has_fix            # false while it does without that sensor
float64 fix_stamp       # s
float64[3] fix          # m; a ground robot is at height 0
float64 fix_radius      # m

Evidence[] sightings    # of other robots, since its last testimony
Dispute[] disputes
string[] withdrawn      # the sensors whose sightings it no longer believes
bool troubled           # its own readings contradict each other, so nobody should fly on its fix
bool stranded           # it can no longer steer
