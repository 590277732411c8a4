function mpc = feeder
% A feeder in ohms and kVA, with a coupler, an unlimited source and a DC link.
mpc.version = '2';
mpc.baseMVA = 50/5;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	40/sqrt(4)	1	1.1	0.9;
	2	1	1000	0	0	0	1	1	0	20	1	1.1	0.9;
	3	1	2500	0	0	0	1	1	0	20	1	1.1	0.9;
	4	1	1500	0	0	0	1	1	0	20	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	50/3	-50/3	1	10	1	Inf	0;
];
mpc.branch = [
	1	2	0	0	0	0	0	0	0	0	1;
	2	3	2	4	0	0	0	0	0	0	1;
	3	4	1	2	0	1e9	0	0	0	0	1;
];
mpc.dcline = [
	2	4	1	1	0	0	0	1	0.99	0	2	-Inf	Inf	-3	3	0.05	0.05;
	2	3	0	1	0	0	0	1	1	0	2	-Inf	Inf	-3	3	0	0;
];
[~, ~, ~, ~, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
	VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / ohms;
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf)) / 1e3;
mpc.bus(:, PD) = mpc.bus(:, PD) * pf / 1e3;
