// Lays out any grid: its buses, then its branches, then what hangs from each bus.

import { Cells, place } from './placement.js';

const HALF_BAR = 26;
const PARALLEL_GAP = 26;
const NARROW_GAP = 19;
const ATTACHMENT_REACH = 58;
const MARGIN = 100;
const HEADINGS = Array.from({ length: 24 }, (_, i) => [Math.sin((i * Math.PI) / 12), Math.cos((i * Math.PI) / 12)]);

// A case has no map, but a line's reactance times its rating grows with its length. Lengths go in halves, from 1 to 3.
function lengthsOf(branches) {
  const spans = branches.map(({ x_pu: x, rate_mw: rate }) => Math.abs(x * rate) || 0);
  const known = spans.filter(Boolean).sort((a, b) => a - b);
  return spans.map((span) => (span ? Math.min(Math.max(Math.round(2 * (span / known[known.length >> 1]) ** 0.6) / 2, 1), 3) : 1));
}

// Parallel branches fan out, and run side by side.
function route(a, b, offset) {
  if (offset === 0) return [a, b];
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const [across, bend] = [offset / Math.hypot(dx, dy), Math.min(0.15, 40 / Math.hypot(dx, dy))];
  return [a, ...[bend, 1 - bend].map((t) => [a[0] + dx * t - dy * across, a[1] + dy * t + dx * across]), b];
}

// Points of a branch near its two ends, which is where a unit could come to lie on it.
function nearEnds([ax, ay], [bx, by]) {
  const step = Math.min(0.15, 30 / Math.hypot(bx - ax, by - ay));
  return [1.3, 2.3, 3.3].flatMap((n) => [n * step, 1 - n * step]).map((t) => [ax + (bx - ax) * t, ay + (by - ay) * t]);
}

// Finds the spot around a bus that is farthest from all that has been placed.
function clearestSpot([x, y], taken, reach) {
  const near = [];
  taken.near(x, y, (point) => near.push(point));
  let [best, most] = [null, -1];
  for (const [dx, dy] of HEADINGS) {
    const [sx, sy] = [x + reach * dx, y + reach * dy];
    const room = near.reduce((least, point) => Math.min(least, (point[0] - sx) ** 2 + (point[1] - sy) ** 2), Infinity);
    if (room > most) [best, most] = [[sx, sy], room];
  }
  return best;
}

export function autoLayout(grid) {
  const index = new Map(grid.buses.map(({ bus }, i) => [bus, i]));
  const lengths = lengthsOf(grid.branches);
  const edges = grid.branches.map(({ from, to }, i) => ({ a: index.get(from), b: index.get(to), length: lengths[i] }));
  const points = place(grid.buses.length, edges);

  const corridor = ({ a, b }) => `${Math.min(a, b)} ${Math.max(a, b)}`;
  const corridors = Map.groupBy(edges, corridor);
  const routes = edges.map((edge) => {
    const [{ a, b }, parallel] = [edge, corridors.get(corridor(edge))];
    return route(points[a], points[b], (parallel.indexOf(edge) - (parallel.length - 1) / 2) * (parallel.length > 2 ? NARROW_GAP : PARALLEL_GAP) * Math.sign(b - a));
  });

  const taken = new Cells(2.5 * ATTACHMENT_REACH);
  let [left, top, right, bottom] = [Infinity, Infinity, -Infinity, -Infinity];
  const take = ([x, y]) => {
    taken.add(x, y, [x, y]);
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
  };
  for (const [x, y] of points) [[x - HALF_BAR, y - 10], [x - HALF_BAR + 10, y + 12], [x + HALF_BAR + 6, y]].forEach(take);
  for (const { a, b } of edges) nearEnds(points[a], points[b]).forEach(take);
  const attachments = new Map();
  const crowd = new Map();
  for (const unit of [...grid.generators, ...grid.endpoints.filter((meter) => meter.kind === 'injection')]) {
    const before = crowd.get(unit.bus) ?? 0;
    crowd.set(unit.bus, before + 1);
    const reach = unit.kind ? 0.6 * ATTACHMENT_REACH : ATTACHMENT_REACH * (1 + 0.7 * Math.floor(before / 3));
    const [x, y] = clearestSpot(points[index.get(unit.bus)], taken, reach);
    attachments.set(unit.id, [x, y]);
    (unit.kind ? [[x, y]] : [[x, y], [x, y - 25], [x, y + 25]]).forEach(take); // Room for a generator's name.
  }

  const buses = Object.fromEntries(grid.buses.map(({ bus }, i) => [bus, [points[i][0] - HALF_BAR, points[i][0] + HALF_BAR, points[i][1]]]));
  return { box: [left - MARGIN / 2, top - MARGIN / 2, right - left + MARGIN, bottom - top + MARGIN], buses, routes, attachments };
}
