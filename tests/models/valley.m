function mpc = valley
% A synthetic network of five buses. Cheap hydro in the hills and gas on the coast supply a town
% and a mill. The numbers are assumed, and describe no real system.
mpc.version = '2';
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0  0 0  0 1 1 0 230 1 1.06 0.94;  % hills
    2 2  40 10 0  0 1 1 0 230 1 1.06 0.94;  % coast
    3 2 170 45 0 20 1 1 0 230 1 1.06 0.94;  % town
    4 1  60 20 1  0 1 1 0 230 1 1.06 0.94;  % junction
    5 1  50 15 0  0 1 1 0 115 1 1.06 0.94;  % mill
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 120 -60 1 100 1 300  0;  % hydro
    2 0 0 100 -50 1 100 1 220 20;  % gas
    3 0 0  50 -20 1 100 1 120  0;  % peaker
    4 0 0  30 -30 1 100 0  80  0;  % out of service
];

% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1 2 0.010 0.08 0.04   0 0 0 0     0 1 -360 360;
    1 3 0.012 0.09 0.05 130 0 0 0     0 1  -30  30;
    2 4 0.008 0.06 0.03 200 0 0 0     0 1  -30  30;
    3 4 0.010 0.07 0.02 120 0 0 1    -1 1  -30  30;  % a phase shifter
    4 5 0.002 0.05 0     90 0 0 0.98  0 1    0   0;  % a transformer
    2 3 0.015 0.10 0.04 100 0 0 0     0 0  -30  30;  % out of service
];

% 2 startup shutdown n c2 c1 c0, or 1 startup shutdown n MW cost MW cost ...
mpc.gencost = [
    2 0 0 3 0.02 12   0    0   0    0;
    2 0 0 3 0.05 24 150    0   0    0;
    1 0 0 3 0     0  60 3300 120 8100;
    2 0 0 3 0     1   0    0   0    0;
];
