# The set {x : (x - center)' shape^-1 (x - center) <= 1}, over the model's states in SI units.
# multirotor: x y z vx vy vz. unicycle: x y yaw. The world frame is east-north-up.

float64[] center  # n values
float64[] shape   # n * n values, row by row; symmetric and positive definite
