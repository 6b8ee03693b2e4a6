# The sightings of and by one robot that its detector tested with one sample.

std_msgs/Header header  # as on the assessment
Verdict[] verdicts
