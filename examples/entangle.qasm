// Two qutrits in the state (|00> + |11> + |22>) / sqrt(3).
DITQASM 2.0;
qreg q [2][3,3];
creg meas[2];
h q[0];
csum q[0], q[1];
measure q[0] -> meas[0];
measure q[1] -> meas[1];
