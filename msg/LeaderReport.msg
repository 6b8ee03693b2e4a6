# The leader's motion in the world frame. Robots relay it unchanged, so its age is the time since `stamp`.

float64 stamp           # s; a float, because copies from different neighbours must compare equal
float64[3] position     # m
float64[3] velocity     # m/s
float64[3] acceleration # m/s^2; a hint for feed-forward
float64 position_error  # m; the true position is within this distance
float64 velocity_error  # m/s
