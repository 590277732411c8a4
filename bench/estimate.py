"""Times pandapower's estimate on the problem that estimate.go has written, and prints its answer."""

import json
import math
import sys
import time

import pandapower as pp
import pandas as pd
from pandapower.estimation import estimate
from pandapower.estimation.algorithm.base import WLSAlgorithm

with open(sys.argv[1]) as file:
    problem = json.load(file)
KV, mva = 100.0, problem["BaseMVA"]
ohms = KV**2 / mva

net = pp.create_empty_network(sn_mva=mva)
for bus in problem["Buses"]:
    at = pp.create_bus(net, KV)
    if bus["ShuntMW"] or bus["ShuntMvar"]:
        pp.create_shunt(net, at, p_mw=bus["ShuntMW"], q_mvar=-bus["ShuntMvar"])
pp.create_ext_grid(net, problem["Slack"], vm_pu=problem["StartPU"][problem["Slack"]])
elements = []
for b in problem["Branches"]:
    if b["Tap"] == 1:
        nanofarads = b["B"] / ohms / (2 * math.pi * net.f_hz) * 1e9
        at = pp.create_line_from_parameters(net, b["From"], b["To"], 1, b["R"] * ohms, b["X"] * ohms, nanofarads, 1)
        elements.append(("line", at))
    else:
        size = math.copysign(math.hypot(b["R"], b["X"]), b["X"])
        at = pp.create_transformer_from_parameters(net, b["From"], b["To"], mva, KV * b["Tap"], KV, 100 * b["R"], 100 * size, 0, 0)
        elements.append(("trafo", at))
for m in problem["Meters"]:
    if m["Branch"] >= 0:
        kind, at = elements[m["Branch"]]
        pp.create_measurement(net, m["Kind"], kind, m["Value"], m["Sigma"], at, side=m["Bus"])
    else:  # There a bus's power counts load as positive.
        pp.create_measurement(net, m["Kind"], "bus", -m["Value"] if m["Kind"] == "p" else m["Value"], m["Sigma"], m["Bus"])
start = pd.DataFrame({"vm_pu": problem["StartPU"], "va_degree": [math.degrees(a) for a in problem["StartRad"]], "p_mw": 0.0, "q_mvar": 0.0})

whole = solver = steps = 0
solve, check = WLSAlgorithm.estimate, WLSAlgorithm.check_result


def count_steps(self, error, count):
    global steps
    steps = count
    check(self, error, count)


def timed_solve(self, case, **kwargs):
    global solver
    if max(abs(case.v - start.vm_pu).max(), abs(case.delta - problem["StartRad"]).max()) > 1e-9:
        sys.exit("pandapower did not take the start that it was given")
    began = time.process_time()
    result = solve(self, case, **kwargs)
    solver += time.process_time() - began
    return result


def run():
    net.res_bus = start.copy()
    net.res_bus_est = start.copy()
    began = time.process_time()
    if not estimate(net, init="results", tolerance=problem["Tolerance"]):
        sys.exit("pandapower's estimate did not converge")
    return time.process_time() - began


WLSAlgorithm.estimate, WLSAlgorithm.check_result = timed_solve, count_steps
run()  # To warm up.
solver = count = 0
while whole < problem["Seconds"]:
    whole, count = whole + run(), count + 1
print(json.dumps({
    "WholeMS": 1000 * whole / count, "SolverMS": 1000 * solver / count, "Steps": steps,
    "VoltagePU": list(net.res_bus_est.vm_pu), "AngleRad": [math.radians(a) for a in net.res_bus_est.va_degree],
}))
