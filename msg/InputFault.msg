# Ordinary trouble with the input, which is not an attack.

string kind
string source  # the neighbour, topic or sensor group concerned, or empty
uint64 count   # since the detector started
