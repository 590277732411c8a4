// The grid's buses, branches and units by name, each with its place on the diagram. It is made once for a grid.
// A unit's name is its id, and no id has a space, so the others are named `bus 6` and `branch 6-8`.

import { along, besideBus, besideMeter, layOut } from './layout.js';

export const busName = (number) => `bus ${number}`;
export const branchName = (id) => `branch ${id}`;

// Each entry has a name, a type, a point x and y, and bounds. A bus and a branch list what is related to them.
export function makeAtlas({ grid, branch_ids: branchIDs, meter_branches: meterBranches }) {
  const { box, buses: bars, routes, attachments } = layOut(grid);
  const byName = new Map();
  const add = (entry, points = [[entry.x, entry.y]]) => {
    const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
    entry.bounds = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
    byName.set(entry.name, entry);
    return entry;
  };
  const busOf = (number) => byName.get(busName(number));

  const buses = grid.buses.map(({ bus: number }) => {
    const [left, right, y] = bars[number];
    return add({ type: 'bus', name: busName(number), number, bar: bars[number], x: (left + right) / 2, y, related: [] }, [[left, y], [right, y]]);
  });
  const branches = grid.branches.map((branch, i) => {
    const [id, route, transformer] = [branchIDs[i], routes[i], branch.tap !== 1];
    const [meterAt, arrowAt, coilsAt] = (transformer ? [0.24, 0.48, 0.75] : [0.4, 0.72]).map((share) => along(route, share));
    const ends = [busOf(branch.from), busOf(branch.to)];
    const entry = add({ type: 'branch', name: branchName(id), id, index: i, branch, route, meterAt, arrowAt, coilsAt, x: arrowAt.x, y: arrowAt.y, related: ends }, route);
    for (const bus of ends) bus.related.push(entry);
    return entry;
  });

  const addUnit = (unit, host) => {
    const spot = attachments.get(unit.id);
    const { x, y } = spot ? { x: spot[0], y: spot[1] } : unit.kind === 'voltage' ? besideBus(host.bar) : unit.kind === 'flow' ? host.meterAt : besideMeter(host.meterAt);
    const entry = add({ type: unit.kind ? 'meter' : 'generator', name: unit.id, unit, host, hangs: Boolean(spot), x, y });
    host.related.push(entry);
    return entry;
  };
  const meters = grid.endpoints.map((meter, i) => addUnit(meter, branches[meterBranches[i]] ?? busOf(meter.bus)));
  const generators = grid.generators.map((generator) => addUnit(generator, busOf(generator.bus)));
  return { box, byName, buses, branches, generators, units: [...meters, ...generators] };
}
