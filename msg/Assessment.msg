# All that the detector concluded from one sample. This is the controller's input.

std_msgs/Header header     # the stamp of the sample
string robot
Ellipsoid estimate
Ellipsoid prediction
string[] groups            # the sensor groups read in this sample
float64[] scores           # the separation score of each; the threshold is 1
Alarm[] alarms             # the open episodes
string[] faults            # the kinds of input fault counted since the last sample
InputFault[] fault_counts  # every input fault so far
Neighbour[] neighbours
float64[] command_offset   # the estimated hidden offset while the actuator is accused; else empty
bool hold                  # do not fly: the estimate is too large, or the frames are wrong
float64 heading            # rad, as measured, for body-frame commands; NaN if the driver gives none
