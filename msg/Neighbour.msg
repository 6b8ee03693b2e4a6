# A neighbour after vetting. Only a trusted one should steer.

string STATE_WAITING=waiting
string STATE_TRUSTED=trusted
string STATE_VAGUE=vague
string STATE_LOST=lost
string STATE_FLAGGED=flagged

string name
string state
builtin_interfaces/Time stamp  # when the set held the neighbour's state
Ellipsoid ellipsoid            # the intersection of its accepted claims; empty before the first
