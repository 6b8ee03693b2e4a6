# A sighting with its bounds applied, in the fleet's frame, so that its target can test it too.

float64 stamp         # s
string sensor         # the observer's
string target
float64 low           # m, the least distance
float64 high          # m, the greatest distance; infinite without a range
float64 direction     # rad, anticlockwise from east, from the observer to the target
float64 spread        # rad, the most by which the direction can be wrong; infinite without a bearing
float64[3] offset     # m, from the observer to the target
float64 offset_error  # m, the most by which the offset can be wrong; infinite without one
