# The outcome of testing one sighting.

float64 stamp     # s, the sighting's
string observer
string target
string sensor     # the observer's
float64 score     # the threshold is 1
bool fits
float64[3] start  # m, where the observer is said to be
float64[3] end    # m, where the target is said to be
