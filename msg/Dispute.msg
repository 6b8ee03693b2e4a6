# A robot's word that its sightings contradict a neighbour or an anchor.

string name
bool common  # a spoof of all receivers alike would explain it
