uint32 MESSAGE_VERSION = 1
uint64 timestamp
bool xy_global
bool z_global
float64 ref_lat
float64 ref_lon
float32 ref_alt
